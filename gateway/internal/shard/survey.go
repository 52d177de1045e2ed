package shard

import "fmt"

// maxSurveys bounds the backups and verifications that run at once, as each reads the whole journal.
const maxSurveys = 2

// BeginSurvey admits a backup or a verification, or says why not. The caller calls done.
func (s *Shard) BeginSurvey() (done func(), err error) {
	done = func() { s.surveys.Add(-1) }
	if s.surveys.Add(1) > maxSurveys {
		done()
		return nil, fmt.Errorf("a node runs %d backups and verifications at once at most", maxSurveys)
	}
	return done, nil
}
