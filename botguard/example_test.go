package botguard_test

import (
	"context"
	"fmt"
	"log"
	"os"
	"os/signal"

	"github.com/botguard-project/botguard/botguard"
	"github.com/botguard-project/botguard/eventbus"
	"github.com/botguard-project/botguard/module"
)

// A firewall daemon runs the bot guard beside its own modules, and follows its decisions. This needs
// CAP_NET_ADMIN.
func Example() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	defer stop()

	bus := eventbus.New()
	decisions := eventbus.Subscribe[botguard.Decision](bus, 1024)
	context.AfterFunc(ctx, decisions.Close)

	registry := module.NewRegistry(bus)
	if err := registry.Register(botguard.New(), botguard.Descriptor()); err != nil {
		log.Fatal(err)
	}
	if err := registry.Start(ctx); err != nil {
		log.Fatal(err)
	}
	for d := range decisions.Events() {
		fmt.Println(d.Client, d.State, d.Reason)
	}
	if err := registry.Stop(); err != nil {
		log.Print(err)
	}
}
