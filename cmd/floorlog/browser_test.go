package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"github.com/floorlog/floorlog/events/testkit"
)

// browser is one tab of a headless Chromium. Any exception or breach of a page's policy fails the test.
type browser struct {
	testing.TB
	ctx context.Context
}

func newBrowser(tb testing.TB) browser {
	tb.Helper()
	path, err := exec.LookPath("chromium")
	if err != nil {
		tb.Skip("chromium is not installed")
	}
	options := append(chromedp.DefaultExecAllocatorOptions[:], chromedp.ExecPath(path), chromedp.DisableGPU,
		chromedp.StartTimeout(2*time.Minute), chromedp.Flag("no-sandbox", os.Geteuid() == 0),
		chromedp.Flag("disable-component-update", true), chromedp.Flag("disable-quic", true), chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"))
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Minute)
	ctx, stop := chromedp.NewExecAllocator(ctx, options...)
	ctx, closeTab := chromedp.NewContext(ctx)
	var reading sync.WaitGroup
	tb.Cleanup(func() {
		closeTab()
		stop()
		cancel()
		reading.Wait()
	})
	b := browser{tb, ctx}
	b.do(chromedp.EmulateViewport(1440, 900))
	messages := chromedp.Console(ctx)
	reading.Go(func() {
		for m, err := range messages {
			if err == nil && !strings.HasPrefix(m.Text, "Failed to load resource") && (m.Type == chromedp.ConsoleException || m.Type == "error") {
				tb.Errorf("the page: %v", m)
			}
		}
	})
	return b
}

func (b browser) in(tb testing.TB) browser { return browser{tb, b.ctx} }

func (b browser) do(steps ...chromedp.Action[chromedp.Void]) {
	b.Helper()
	testkit.Must(b, chromedp.Do(b.ctx, steps...))
}

func (b browser) open(url string) {
	b.Helper()
	b.do(chromedp.Navigate("about:blank"), chromedp.Navigate(url))
}

func (b browser) click(selector string) {
	b.Helper()
	b.do(chromedp.Click(chromedp.CSS(selector)))
}

// types replaces a field's text, or gives keys to a list.
func (b browser) types(selector, keys string) {
	b.Helper()
	b.eval(fmt.Sprintf("(e => { e.focus(); e.select?.(); return '' })(document.querySelector(%q))", selector))
	b.do(chromedp.KeyEvent(keys))
}

func (b browser) eval(expression string) string {
	b.Helper()
	text, err := chromedp.Run(b.ctx, chromedp.Evaluate[string]("(async () => String(await ("+expression+")))()", chromedp.EvalAwaitPromise))
	testkit.Must(b, err)
	return text
}

// shows waits until the visible elements that match a selector hold all the parts between them.
func (b browser) shows(selector string, parts ...string) {
	b.Helper()
	read := fmt.Sprintf("[...document.querySelectorAll(%q)].filter(e => e.checkVisibility()).map(e => e.textContent).join('\\n')", selector)
	deadline := time.Now().Add(time.Minute)
	for _, part := range parts {
		for text := b.eval(read); !strings.Contains(text, part); text = b.eval(read) {
			if time.Now().After(deadline) {
				b.Fatalf("%s shows no %q in:\n%s", selector, part, text)
			}
			time.Sleep(10 * time.Millisecond)
		}
	}
}

func (b browser) holds(condition string) {
	b.Helper()
	if got := b.eval(condition); got != "true" {
		b.Errorf("%s is %s", condition, got)
	}
}
