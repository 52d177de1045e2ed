package control

import (
	"context"
	_ "embed"
	"encoding/json"
	"net/http"
	"slices"
	"sync"

	"go.yaml.in/yaml/v4"
)

//go:embed openapi.yaml
var descriptionSource []byte

// description is served as JSON, with its aliases written out, since not every tool reads those.
var description = sync.OnceValues(func() ([]byte, error) {
	var document map[string]any
	if err := yaml.Unmarshal(descriptionSource, &document); err != nil {
		return nil, err
	}
	body, err := json.Marshal(document)
	return slices.Clip(body), err // clipped, since requests share the slice and each appends a newline
})

func (*Server) openAPI(context.Context, *request) (reply, error) {
	body, err := description()
	return reply{Status: http.StatusOK, Body: body}, err
}
