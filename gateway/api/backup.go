package api

import (
	"context"
	"io"
	"net/http"
)

// Removed is the code, under 410, for a call that retention has removed. The
// message gives the number of its records and the hash of the last.
const Removed Code = "removed"

// Backup returns a backup of the node's whole journal as it is made. One that
// fails midway is cut short, so check it with journal.CheckBackup.
func (c *Client) Backup(ctx context.Context) (io.ReadCloser, error) {
	return c.open(ctx, http.MethodGet, "/v1/backup", nil)
}
