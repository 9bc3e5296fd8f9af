#include "textflag.h"

// The runtime reads every clock through this pointer to clock_gettime.
TEXT ·replaceClock(SB), NOSPLIT, $0
	LEAQ shiftedClock<>(SB), AX
	MOVQ AX, runtime·vdsoClockgettimeSym(SB)
	RET

// As in C, DI is the clock and SI points to the result.
TEXT shiftedClock<>(SB), NOSPLIT|NOFRAME, $0
	MOVQ $228, AX // clock_gettime
	SYSCALL
	TESTQ DI, DI // CLOCK_REALTIME is 0
	JNE  done
	MOVQ ·clockShift(SB), CX
	ADDQ CX, (SI)
done:
	RET
