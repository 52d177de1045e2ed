package metrics

import (
	"fmt"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/floorlog/floorlog/events"
)

// Build says which floorlog is running.
type Build struct {
	Version, Commit, Go string
	Format              events.FormatVersion
	Rules               events.RulesVersion
}

// Standing is how a node stands at the moment of a scrape.
type Standing struct {
	Ready, Drained    bool
	Nodes, Alive      int
	Shards            []Shard   // that it may own
	CertificateExpiry time.Time // zero without TLS
}

// Shard is a node's part in one shard.
type Shard struct {
	Name            string
	Owned, Writable bool
	Epoch           events.Epoch
	CutOff          bool
	Standbys        int
	Replicas        int
	Lag             uint64
}

// Watch adds the instruments that are read, not counted.
func (m *Metrics) Watch(build Build, standing func() Standing) {
	info := prometheus.NewGauge(prometheus.GaugeOpts{
		Name: "build_info", Help: "Always 1. The labels say which floorlog this is.",
		ConstLabels: prometheus.Labels{
			"version": build.Version, "commit": build.Commit, "go": build.Go,
			"format": fmt.Sprint(build.Format), "rules": fmt.Sprint(build.Rules),
		},
	})
	info.Set(1)
	m.named.MustRegister(info, prometheus.CollectorFunc(func(out chan<- prometheus.Metric) { standing().collect(out) }))
}

func (s Standing) collect(out chan<- prometheus.Metric) {
	var labels prometheus.Labels
	gauge := func(name string, value float64, help string) {
		out <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, labels), prometheus.GaugeValue, value)
	}
	gauge("ready", oneIf(s.Ready), "1 if /readyz answers 200.")
	gauge("drained", oneIf(s.Drained), "1 if this node is drained.")
	gauge("cluster_nodes", float64(s.Nodes), "Nodes that the cluster should have.")
	gauge("cluster_nodes_alive", float64(s.Alive), "Nodes that this one hears, itself included.")
	gauge("certificate_expiry_timestamp_seconds", float64(max(s.CertificateExpiry.Unix(), 0)), "When the control API's certificate expires; 0 without TLS.")
	for _, shard := range s.Shards {
		labels = prometheus.Labels{"shard": shard.Name}
		gauge("shard_owned", oneIf(shard.Owned), "1 if this node serves the shard.")
		gauge("shard_epoch", float64(shard.Epoch), "The latest claim on the shard. It rises at each start, handover and takeover.")
		gauge("shard_standbys", float64(shard.Standbys), "Nodes that could take the shard over.")
		gauge("shard_cut_off", oneIf(shard.CutOff), "1 if radios cannot reach the service address on this node.")
		gauge("shard_replicas", float64(shard.Replicas), "Copies that the shard's stream is set to have.")
		gauge("standby_lag_entries", float64(shard.Lag), "Journal entries by which this node is behind the one that is furthest on.")
		gauge("journal_writable", oneIf(shard.Writable), "1 if the shard's journal is open and takes records.")
	}
}

func oneIf(holds bool) float64 {
	if holds {
		return 1
	}
	return 0
}
