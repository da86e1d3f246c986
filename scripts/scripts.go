// Package scripts embeds the example designs in the binary.
package scripts

import "embed"

// Examples holds each NAME.star of this folder.
//
//go:embed *.star
var Examples embed.FS
