package metrics

import "github.com/prometheus/client_golang/prometheus"

// Trouble is what ails a node's journal at the moment of a scrape.
type Trouble struct {
	FullDisk, DamagedCopy, NoJetStream, CatchingUp bool
}

// WatchTrouble adds the series that says why a journal is not well.
func (m *Metrics) WatchTrouble(trouble func() Trouble) {
	const help = "1 for each thing that ails this node's journal. Catching up passes by itself."
	series := prometheus.NewDesc("journal_trouble", help, []string{"reason"}, nil)
	m.named.MustRegister(prometheus.CollectorFunc(func(out chan<- prometheus.Metric) {
		now := trouble()
		for reason, holds := range map[string]bool{
			"full_disk":    now.FullDisk,
			"damaged_copy": now.DamagedCopy,
			"no_jetstream": now.NoJetStream,
			"catching_up":  now.CatchingUp,
		} {
			out <- prometheus.MustNewConstMetric(series, prometheus.GaugeValue, oneIf(holds), reason)
		}
	}))
}
