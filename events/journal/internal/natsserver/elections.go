package natsserver

import (
	"fmt"
	"sync"
	"time"
	_ "unsafe" // for go:linkname
)

// nats-server has no options for these timers, and with its own values losing a
// leader costs 4 to 9 s. So its private variables are linked here and overwritten.
// docs/nats-upgrade.md lists this among all else that relies on the server's internals.

//go:linkname hbInterval github.com/nats-io/nats-server/v2/server.hbInterval
var hbInterval time.Duration

//go:linkname minElectionTimeout github.com/nats-io/nats-server/v2/server.minElectionTimeout
var minElectionTimeout time.Duration

//go:linkname maxElectionTimeout github.com/nats-io/nats-server/v2/server.maxElectionTimeout
var maxElectionTimeout time.Duration

//go:linkname minCampaignTimeout github.com/nats-io/nats-server/v2/server.minCampaignTimeout
var minCampaignTimeout time.Duration

//go:linkname maxCampaignTimeout github.com/nats-io/nats-server/v2/server.maxCampaignTimeout
var maxCampaignTimeout time.Duration

//go:linkname lostQuorumInterval github.com/nats-io/nats-server/v2/server.lostQuorumInterval
var lostQuorumInterval time.Duration

//go:linkname lostQuorumCheck github.com/nats-io/nats-server/v2/server.lostQuorumCheck
var lostQuorumCheck time.Duration

//go:linkname streamCatchupStartInterval github.com/nats-io/nats-server/v2/server.streamCatchupStartInterval
var streamCatchupStartInterval time.Duration

//go:linkname routeConnectDelay github.com/nats-io/nats-server/v2/server.routeConnectDelay
var routeConnectDelay time.Duration

//go:linkname routeReconnectDelay github.com/nats-io/nats-server/v2/server.routeReconnectDelay
var routeReconnectDelay time.Duration

const (
	stockElectionFloor = 4 * time.Second
	shortElectionFloor = 300 * time.Millisecond
)

// ElectionFloor returns the least time for which a replica waits on a silent leader.
// With no embedded cluster, c is nil, and the answer is that of a stock server.
func ElectionFloor(c *Cluster) time.Duration {
	if c == nil || c.StockElections {
		return stockElectionFloor
	}
	return shortElectionFloor
}

// A serverTimer is a linked variable, with the server's value for it and floorlog's.
type serverTimer struct {
	name         string
	value        *time.Duration
	stock, short time.Duration
}

var serverTimers = []serverTimer{
	{"hbInterval", &hbInterval, time.Second, 50 * time.Millisecond},
	{"minElectionTimeout", &minElectionTimeout, stockElectionFloor, shortElectionFloor},
	{"maxElectionTimeout", &maxElectionTimeout, 9 * time.Second, 600 * time.Millisecond},
	{"minCampaignTimeout", &minCampaignTimeout, 100 * time.Millisecond, 20 * time.Millisecond},
	{"maxCampaignTimeout", &maxCampaignTimeout, 800 * time.Millisecond, 160 * time.Millisecond},
	{"lostQuorumInterval", &lostQuorumInterval, 10 * time.Second, time.Second},
	{"lostQuorumCheck", &lostQuorumCheck, 10 * time.Second, 250 * time.Millisecond},
	// A returning replica often asks a new leader for records before that one
	// listens. If the two are the whole majority, the log stops until it asks again.
	{"streamCatchupStartInterval", &streamCatchupStartInterval, 5 * time.Second, 500 * time.Millisecond},
	{"routeConnectDelay", &routeConnectDelay, time.Second, 100 * time.Millisecond},
	{"routeReconnectDelay", &routeReconnectDelay, time.Second, 100 * time.Millisecond},
}

// ShortenElections sets the timers for the whole process, once. They are plain
// variables, so its first call must come before any clustered server runs.
func ShortenElections() error { return shortenOnce() }

var shortenOnce = sync.OnceValue(func() error { return shorten(serverTimers) })

// shorten changes all the timers or none. A name that the server no longer has
// still links, and reads 0, so each must first show its stock value.
func shorten(timers []serverTimer) error {
	for _, timer := range timers {
		if *timer.value != timer.stock {
			return fmt.Errorf("nats-server's %s is %v, not %v: this build can run only with stock elections",
				timer.name, *timer.value, timer.stock)
		}
	}
	for _, timer := range timers {
		*timer.value = timer.short
	}
	return nil
}
