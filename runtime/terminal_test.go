//go:build unix

package runtime

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/creack/pty"
)

const replVariable = "HINFSH_TEST_REPL"

// TestMain turns the test binary into a REPL when the tests start it again.
func TestMain(m *testing.M) {
	if os.Getenv(replVariable) == "" {
		m.Run()
	} else if err := New(testConfig(os.Stdout)).REPL(context.Background()); err != nil {
		fmt.Println(err)
		os.Exit(1)
	}
}

// user types at a REPL in a pseudo-terminal.
type user struct {
	*testing.T
	repl     *exec.Cmd
	keyboard *os.File
	output   chan string
	unread   string
}

func startREPL(t *testing.T, historyPath string) *user {
	repl := exec.CommandContext(t.Context(), os.Args[0])
	repl.Env = append(os.Environ(), replVariable+"=1", "TERM=xterm", "HINFSH_HISTORY="+historyPath)
	keyboard, err := pty.StartWithSize(repl, &pty.Winsize{Rows: 24, Cols: 80})
	if err != nil {
		t.Skipf("no pseudo-terminal: %v", err)
	}
	t.Cleanup(func() { keyboard.Close() })
	u := &user{T: t, repl: repl, keyboard: keyboard, output: make(chan string, 1<<16)}
	go func() {
		defer close(u.output)
		for buffer := make([]byte, 4096); ; {
			n, err := keyboard.Read(buffer)
			if err != nil {
				return
			}
			u.output <- string(buffer[:n])
		}
	}()
	u.types("", firstPrompt)
	return u
}

// types sends keys, then waits for each of the texts in turn.
func (u *user) types(keys string, texts ...string) {
	u.Helper()
	if _, err := u.keyboard.WriteString(keys); err != nil {
		u.Fatal(err)
	}
	timeout := time.After(30 * time.Second)
	for _, text := range texts {
		for !strings.Contains(u.unread, text) {
			select {
			case chunk, ok := <-u.output:
				if !ok {
					u.Fatalf("the REPL ended before showing %q:\n%s", text, u.unread)
				}
				u.unread += chunk
			case <-timeout:
				u.Fatalf("the REPL did not show %q:\n%s", text, u.unread)
			}
		}
		_, u.unread, _ = strings.Cut(u.unread, text)
	}
}

// gets sends keys, and waits for a line of output and a new prompt.
func (u *user) gets(keys, line string) {
	u.Helper()
	u.types(keys, "\n"+line+"\r\n", firstPrompt)
}

func (u *user) leaves(keys string) {
	u.Helper()
	u.types(keys)
	if err := u.repl.Wait(); err != nil {
		u.Errorf("the REPL ended with %v", err)
	}
}

func TestTerminalEditingAndCompletion(t *testing.T) {
	u := startREPL(t, "")
	u.gets("2 * 4\x7f3\x011\r", "36") // backspace, then the start of the line
	u.gets("math.sq\t(_)\r", "6.0")
	u.gets("len('linear.k\t')\r", "13")
	u.types("math.co\t\t", "copysign", "cosh")
	u.gets("s(0)\r", "1.0")
	u.leaves("\x04")
}

func TestTerminalBlocks(t *testing.T) {
	u := startREPL(t, "")
	u.types("for i in range(2):\r", nextPrompt)
	u.types("\tprint(i + 40)\r", nextPrompt)
	u.gets("\r", "40\r\n41")
	u.gets("for i in [1]:\r\ta = 1\r\r\tprint(a + 50)\r\r", "51")
	u.gets("def f():\r\n    a = 7\r\n\r\n    return a * a\r\nf()\r", "49")
	u.gets("def g():\r  n = 0\r"+strings.Repeat("  n += 1\r\r", 600)+"  return n\rg()\r", "600")
	u.leaves("exit\r")
}

func TestTerminalInterrupts(t *testing.T) {
	u := startREPL(t, "")
	u.types("kept = 6\r", "\n", firstPrompt)
	for range 2 {
		u.types("print(1 + 1)\r", "\n2\r\n", firstPrompt)
		u.types("if print(3 + 4) == None:\r while True: kept = 6\r\r", "\n7\r\n")
		u.types("\x03", "Error: interrupted", firstPrompt)
	}
	u.types("kept = (0 +\r", nextPrompt)
	u.types("1", "1") // the editor is reading, so Ctrl-C is a key and not a signal
	u.types("\x03", firstPrompt)
	u.gets("kept * 7\r", "42")
	u.leaves("quit()\r")
}

func TestTerminalHistoryOutlastsTheREPL(t *testing.T) {
	path := filepath.Join(t.TempDir(), "history")
	u := startREPL(t, path)
	u.gets("11 * 11\r", "121")
	u.leaves("\x04")
	u = startREPL(t, path)
	u.gets("\x1b[A\r", "121")
	u.leaves("\x04")
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the history file is %v, %v", info, err)
	}
}
