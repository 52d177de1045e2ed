package main

import (
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/floorlog/floorlog/cmd/floorlog/internal/local"
	"github.com/floorlog/floorlog/events"
	"github.com/floorlog/floorlog/events/mcpt"
	"github.com/floorlog/floorlog/events/testkit"
	"github.com/floorlog/floorlog/gateway/api"
)

// BenchmarkRestart times a node from its start until it is ready, after a stop
// and after kill -9, and gives its peak memory until then. Each radio of a live
// call has an address of its own. Each ended call has ten radios and about twenty bursts.
func BenchmarkRestart(b *testing.B) {
	for _, size := range []struct{ live, ended int }{{1000, 0}, {1000, 500}, {1000, 5000}, {10_000, 0}} {
		b.Run(fmt.Sprintf("%d live, %d ended", size.live, size.ended), func(b *testing.B) {
			n, err := local.NewNode(binary, b.TempDir(), "node", "--floor=127.0.0.1:0", "--media=127.0.0.1:0")
			testkit.Must(b, err)
			defer n.Kill()
			restart := func(signal syscall.Signal) float64 {
				testkit.Must(b, n.Signal(signal))
				_ = n.Wait() // a kill is an error
				began := time.Now()
				testkit.Must(b, n.Start())
				testkit.Must(b, n.Ready(b.Context()))
				return time.Since(began).Seconds()
			}
			testkit.Must(b, n.Start())
			testkit.Must(b, n.Ready(b.Context()))
			if size.ended > 0 {
				const eachSecond = 50
				load := exec.Command(binary, "bench", "--server", n.Client.URL, "--calls", strconv.Itoa(eachSecond),
					"--every", "50ms", "--talk", "0", "--lifetime", "1s", "--duration", fmt.Sprint(size.ended/eachSecond-1, "s"))
				if out, err := load.CombinedOutput(); err != nil {
					b.Fatalf("%v: %s", err, out)
				}
			}
			testkit.Must(b, fillWithIdleCalls(b, n.Client, size.live))
			status, err := os.ReadFile(fmt.Sprintf("/proc/%d/status", n.PID()))
			testkit.Must(b, err)
			var peak float64 // kB
			_, hwm, _ := strings.Cut(string(status), "VmHWM:")
			_, err = fmt.Sscan(hwm, &peak)
			testkit.Must(b, err)
			var stopped, killed float64
			for b.Loop() {
				stopped += restart(syscall.SIGTERM)
				killed += restart(syscall.SIGKILL)
			}
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(peak*1024/1e6, "peak-MB")
			b.ReportMetric(stopped/float64(b.N), "s-after-stop")
			b.ReportMetric(killed/float64(b.N), "s-after-kill")
		})
	}
}

func fillWithIdleCalls(b *testing.B, client *api.Client, calls int) error {
	sink, err := net.ListenUDP("udp", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return err
	}
	b.Cleanup(func() { _ = sink.Close() })
	port := sink.LocalAddr().(*net.UDPAddr).AddrPort().Port()
	client.HTTP = &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 128}}
	filling, ctx := errgroup.WithContext(b.Context())
	filling.SetLimit(128)
	for i := range calls {
		filling.Go(func() error {
			id := events.CallID(fmt.Sprint("idle", i))
			_, err := client.Create(ctx, events.NewCall(id))
			for radio := 0; radio < 10 && err == nil; radio++ {
				at := netip.AddrPortFrom(netip.AddrFrom4([4]byte{127, byte(radio + 1), byte(i >> 8), byte(i)}), port)
				_, err = client.Join(ctx, id, api.Join{ID: events.ParticipantID(fmt.Sprint(radio)), User: "sip:radio@example.test", SSRC: new(mcpt.SSRC(i)), FloorAddr: at, MediaAddr: at})
			}
			return err
		})
	}
	return filling.Wait()
}
