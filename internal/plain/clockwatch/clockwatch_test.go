package clockwatch

import (
	"bytes"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

const year = 365 * 24 * time.Hour

type machine struct {
	*Watch
	wall    time.Time
	running time.Duration
	path    string
	logged  bytes.Buffer
}

func boot(t *testing.T) *machine {
	m := &machine{wall: time.Date(2026, 12, 1, 0, 0, 0, 0, time.UTC), path: filepath.Join(t.TempDir(), "clock")}
	require.NoError(t, m.restart(0))
	return m
}

func (m *machine) restart(later time.Duration) error {
	m.wall, m.running = m.wall.Add(later), 0
	m.Watch = newWatch(m.path, slog.New(slog.NewTextHandler(&m.logged, nil)), func() (time.Time, time.Duration) { return m.wall, m.running })
	return m.step(0)
}

func (m *machine) step(by time.Duration) error {
	m.wall = m.wall.Add(by)
	_, err := m.Now()
	return err
}

func (m *machine) pass(d time.Duration) error {
	m.running += d
	return m.step(d)
}

func TestAJumpIsDoubtedUntilTheClockIsSetRight(t *testing.T) {
	m := boot(t)
	require.NoError(t, m.pass(year))
	require.ErrorContains(t, m.step(year), "8760h0m0s ahead")
	require.Error(t, m.pass(30*24*time.Hour))
	require.Equal(t, 1, strings.Count(m.logged.String(), "THE CLOCK HAS JUMPED"))
	require.NoError(t, m.step(-year))
	require.Contains(t, m.logged.String(), "believed again")
}

func TestSmallStepsAddUp(t *testing.T) {
	m := boot(t)
	require.NoError(t, m.step(40*time.Second))
	require.Error(t, m.step(40*time.Second))
}

func TestASuspendedMachineRecoversByItself(t *testing.T) {
	m := boot(t)
	require.Error(t, m.step(2*time.Hour))
	require.Error(t, m.pass(119*time.Minute))
	require.NoError(t, m.pass(time.Minute))
	require.Error(t, m.step(year), "the next jump is a new one")
}

func TestTimeStoodOnOneStepDoesNotCountForAnother(t *testing.T) {
	m := boot(t)
	require.Error(t, m.step(year))
	require.Error(t, m.pass(3*time.Hour))
	require.Error(t, m.step(time.Hour-year))
	require.NoError(t, m.pass(time.Hour))
}

func TestAClockThatWasBehindForLongCanBeSetRight(t *testing.T) {
	m := boot(t)
	require.ErrorContains(t, m.restart(-50*year), "behind")
	require.NoError(t, m.pass(settling))
	require.NoError(t, m.step(50*year+time.Hour))
}

func TestARestartDoesNotMakeAWrongClockRight(t *testing.T) {
	m := boot(t)
	require.NoError(t, m.restart(20*time.Hour), "an outage")
	require.Error(t, m.step(time.Hour), "the allowance for the outage is spent")
	require.Error(t, m.restart(year))
	require.Error(t, m.pass(time.Hour))
	require.Error(t, m.restart(0))
	require.NoError(t, m.step(-year))
}

func TestAnOperatorVouchesForTheClock(t *testing.T) {
	m := boot(t)
	require.ErrorContains(t, m.restart(year), "delete "+m.path)
	require.NoError(t, os.Remove(m.path))
	require.NoError(t, m.pass(time.Second))
	require.NoError(t, m.restart(0))
}
