package runtime

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"strings"
	"sync"
	"unicode/utf8"

	"go.starlark.net/starlark"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

func (in *Interpreter) read(path string) ([]byte, error) {
	src, err := in.config.Source(path)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		err = pathErr.Err
	}
	if err != nil {
		return nil, fmt.Errorf("cannot read %s: %w", path, err)
	}
	return src, nil
}

var newlines = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// decode returns a script as UTF-8 with Unix line ends, however it was saved.
func decode(s script) (string, error) {
	var unmarked transform.Transformer = transform.Nop
	switch zero := bytes.IndexByte(s.src, 0); {
	case zero == 0 && len(s.src)%2 == 0:
		unmarked = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM).NewDecoder()
	case zero == 1 && len(s.src)%2 == 0:
		unmarked = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM).NewDecoder()
	case !utf8.Valid(s.src):
		unmarked = charmap.Windows1252.NewDecoder()
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(unmarked), s.src)
	// The scanner would take a zero byte for the end of the file.
	if err != nil || bytes.IndexByte(text, 0) >= 0 {
		return "", fmt.Errorf("%s is not a script: it holds binary data", s.name)
	}
	return newlines.Replace(string(text)), nil
}

// sources keeps the text of every script that has run, for backtraces.
type sources struct {
	mu    sync.Mutex
	lines map[string][]string
}

func (s *sources) add(name, text string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.lines == nil {
		s.lines = map[string][]string{}
	}
	s.lines[name] = strings.Split(text, "\n")
}

// line returns a line, counted from 1, or "" if there is none.
func (s *sources) line(name string, number int32) string {
	s.mu.Lock()
	defer s.mu.Unlock()
	if lines := s.lines[name]; number >= 1 && int(number) <= len(lines) {
		return lines[number-1]
	}
	return ""
}

// frames returns the calls that have a place in a script, with their lines.
func (s *sources) frames(stack starlark.CallStack) []frame {
	var frames []frame
	for _, call := range stack {
		if call.Pos.Line > 0 {
			frames = append(frames, frame{call, s.line(call.Pos.Filename(), call.Pos.Line)})
		}
	}
	return frames
}
