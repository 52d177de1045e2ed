package main

type limitFlags struct {
	Calls       int `name:"max-calls"        placeholder:"N" env:"FLOORLOG_MAX_CALLS"        help:"Live calls in a shard (100000)."`
	MessageRate int `name:"max-message-rate" placeholder:"N" env:"FLOORLOG_MAX_MESSAGE_RATE" help:"Floor messages that one radio may send each second, taken over ten seconds (50)."`
}
