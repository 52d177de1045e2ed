package participant

// Defaults returns the timers and counters that zero stands for.
func Defaults() Config { return Config{}.withDefaults() }
