package natsserver

import (
	"crypto/sha256"
	"crypto/subtle"
	"encoding/hex"

	"github.com/nats-io/nats-server/v2/server"
)

// RoutePassword returns what this node shows the others.
func (c *Cluster) RoutePassword() string { return passwordOf(c.Secret) }

// passwordOf returns a hash of a secret, so that any secret fits a URL, and none
// is taken for a bcrypt hash. The server redacts it from its logs.
func passwordOf(secret string) string {
	digest := sha256.Sum256([]byte("floorlog route\x00" + secret))
	return hex.EncodeToString(digest[:])
}

// eitherSecret admits a node that knows one of two secrets. The server's own check takes only one.
type eitherSecret [2]string

// Check implements server.Authentication.
func (secrets eitherSecret) Check(route server.ClientAuthentication) bool {
	shown := route.GetOpts()
	matches := 0
	for _, secret := range secrets {
		matches += subtle.ConstantTimeCompare([]byte(shown.Password), []byte(passwordOf(secret)))
	}
	return shown.Username == clusterName && matches > 0
}
