package natsstore

// For the tests, which lie outside the package so that they can have a real server write the files.
var (
	BlockFile  = blockFile
	CheckBlock = checkBlock
)

const (
	BlockCut     = blockCut
	BlockAltered = blockAltered
)
