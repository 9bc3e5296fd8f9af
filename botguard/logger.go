package botguard

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/botguard-project/botguard/internal/safetext"
)

// Logger writes botguard.log and decisions.log. It is safe for concurrent use. It reopens a file
// that was moved or removed, so rotation needs no signal.
type Logger struct {
	// wake, if set, makes writing the job of whoever receives from it and calls flush.
	wake chan struct{}

	mu              sync.Mutex
	main, decisions []byte // lines that wait to be written
	lost            int64
	failure         error

	fileMu                  sync.Mutex
	mainFile, decisionsFile logFile
}

// mostWaitingLog bounds the bytes that wait for a slow disk. Lines beyond it are counted and lost.
const mostWaitingLog = 8 << 20

// NewLogger opens both logs in logDir, which it makes if need be.
func NewLogger(logDir string) (*Logger, error) {
	l := newLogger(logDir)
	if err := errors.Join(l.mainFile.open(), l.decisionsFile.open()); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func newLogger(logDir string) *Logger {
	return &Logger{mainFile: logFile{path: filepath.Join(logDir, "botguard.log")}, decisionsFile: logFile{path: filepath.Join(logDir, "decisions.log")}}
}

// LogClassification writes TIMESTAMP|IP|OLD_STATE|NEW_STATE|REASON|BOT_NAME|HIT_COUNT to botguard.log.
func (l *Logger) LogClassification(ip string, oldState, newState IPState, reason, botName string, hitCount int64) {
	l.record(&l.main, ip, oldState.String(), newState.String(), reason, botName, strconv.FormatInt(hitCount, 10))
}

// LogDecision writes TIMESTAMP|IP|STATE|REASON|BOT_NAME|VERIFY_STATUS|HOSTNAME to decisions.log.
func (l *Logger) LogDecision(ip string, state IPState, reason, botName string, verifyStatus VerifyStatus, hostname string) {
	l.record(&l.decisions, ip, state.String(), reason, botName, verifyStatus.String(), hostname)
}

// LogEvent writes TIMESTAMP [LEVEL  ] message to botguard.log.
func (l *Logger) LogEvent(level, message string) {
	l.add(&l.main, func(line []byte) []byte {
		return fmt.Appendf(line, " [%-7s] %s", safetext.Field(strings.ToUpper(level)), safetext.Field(message))
	})
}

// LogError writes an event of the level ERROR.
func (l *Logger) LogError(context string, err error) {
	l.LogEvent("ERROR", fmt.Sprintf("%s: %v", context, err))
}

func (l *Logger) record(log *[]byte, fields ...string) {
	l.add(log, func(line []byte) []byte {
		for _, field := range fields {
			line = append(append(line, '|'), safetext.Field(field)...)
		}
		return line
	})
}

func (l *Logger) add(log *[]byte, appendRest func([]byte) []byte) {
	l.mu.Lock()
	if len(*log) < mostWaitingLog {
		*log = append(appendRest(time.Now().AppendFormat(*log, time.DateTime)), '\n')
	} else {
		l.lost++
	}
	l.mu.Unlock()
	if l.wake == nil {
		l.flush()
	} else {
		nudge(l.wake)
	}
}

// flush writes the waiting lines. What a full disk refuses waits for the next time.
func (l *Logger) flush() {
	l.fileMu.Lock()
	defer l.fileMu.Unlock()
	failure := cmp.Or(l.drain(&l.main, &l.mainFile), l.drain(&l.decisions, &l.decisionsFile))
	l.mu.Lock()
	defer l.mu.Unlock()
	l.failure = failure
}

func (l *Logger) drain(log *[]byte, file *logFile) error {
	l.mu.Lock()
	lines := *log
	l.mu.Unlock()
	written, err := file.write(lines)
	l.mu.Lock()
	defer l.mu.Unlock()
	if *log = (*log)[written:]; len(*log) == 0 {
		*log = nil
	}
	return err
}

// problem says what is wrong with the logs, or is empty.
func (l *Logger) problem() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case l.failure != nil:
		return fmt.Sprintf("cannot write the log: %v; its lines wait in memory, and %d did not fit", l.failure, l.lost)
	case l.lost > 0:
		return fmt.Sprintf("%d lines of the logs were lost, because the disk did not take them in time", l.lost)
	}
	return ""
}

// Close writes what waits and closes both files. It reports lines that could not be written. Later
// lines are not written.
func (l *Logger) Close() error {
	l.flush()
	l.fileMu.Lock()
	defer l.fileMu.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	return errors.Join(l.failure, l.mainFile.close(), l.decisionsFile.close())
}

// logFile appends to whichever file has its path.
type logFile struct {
	path   string
	file   *os.File
	info   os.FileInfo
	closed bool
}

func (f *logFile) open() (err error) {
	if err := os.MkdirAll(filepath.Dir(f.path), 0o750); err != nil {
		return err
	}
	if f.file, err = os.OpenFile(f.path, os.O_WRONLY|os.O_APPEND|os.O_CREATE, 0o640); err != nil {
		return err
	}
	f.info, err = f.file.Stat()
	return err
}

func (f *logFile) write(lines []byte) (int, error) {
	if f.closed {
		return len(lines), nil
	}
	if f.file != nil && len(lines) > 0 {
		if now, err := os.Stat(f.path); err != nil || !os.SameFile(now, f.info) {
			_ = f.file.Close() // appends are not buffered, so nothing can be lost
			f.file = nil
		}
	}
	if f.file == nil {
		if err := f.open(); err != nil {
			return 0, err
		}
	}
	if len(lines) == 0 {
		return 0, nil
	}
	return f.file.Write(lines)
}

func (f *logFile) close() error {
	file := f.file
	if f.file, f.closed = nil, true; file == nil {
		return nil
	}
	return file.Close()
}
