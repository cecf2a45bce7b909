package e2e

import (
	"bytes"
	"context"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"syscall"
	"testing"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"
	"github.com/tidwall/gjson"
	"go.yaml.in/yaml/v3"

	"github.com/consentgate/consentgate/internal/lab/pgtest"
	tk "github.com/consentgate/consentgate/internal/lab/testkit"
)

// renderChart runs helm on the guide's values and more. The result has each object by "Kind/name".
func renderChart(t *testing.T, more ...string) (map[string]gjson.Result, error) {
	t.Helper()
	values := regexp.MustCompile("(?s)```yaml\n(.*?)```").FindStringSubmatch(operatingFile(t, "docs/containers.md"))[1]
	helm := exec.CommandContext(t.Context(), neededTool(t, "helm"),
		append([]string{"template", "gate", filepath.Join(tk.Root(), "deploy/helm/consentgate"), "--values", "-"}, more...)...)
	var complaint strings.Builder
	helm.Stdin, helm.Stderr = strings.NewReader(values), &complaint
	rendered, err := helm.Output()
	if err != nil {
		return nil, errors.New(complaint.String())
	}
	objects := map[string]gjson.Result{}
	for documents := yaml.NewDecoder(bytes.NewReader(rendered)); ; {
		var document any
		if err = documents.Decode(&document); errors.Is(err, io.EOF) {
			return objects, nil
		}
		require.NoError(t, err)
		text, err := json.Marshal(document)
		require.NoError(t, err)
		object := gjson.ParseBytes(text)
		objects[object.Get("kind").Str+"/"+object.Get("metadata.name").Str] = object
	}
}

// pod does the kubelet's work for one node, with a folder in place of the container's root.
type pod struct {
	*tk.Gateway
	t                *testing.T
	root, monitoring string
	spec             gjson.Result
	secrets          map[string]map[string]string
	values           []string
}

// mount lays out the volumes from a rendering, and returns the pod's template.
func (p *pod) mount(more ...string) gjson.Result {
	objects, err := renderChart(p.t, append(p.values, more...)...)
	require.NoError(p.t, err)
	template := objects["StatefulSet/gate"].Get("spec.template")
	p.spec = template.Get("spec")
	for _, mount := range p.spec.Get("containers.0.volumeMounts").Array() {
		dir, volume := filepath.Join(p.root, mount.Get("mountPath").Str), p.spec.Get("volumes.#(name=="+mount.Get("name").Raw+")")
		require.NoError(p.t, os.MkdirAll(dir, 0o755))
		if !mount.Get("readOnly").Bool() && os.Getuid() == 0 {
			require.NoError(p.t, errors.Join(os.Chown(dir, 0, int(p.spec.Get("securityContext.fsGroup").Int())), os.Chmod(dir, 0o770)))
		}
		for name, content := range p.secrets[volume.Get("secret.secretName").Str] {
			p.place(filepath.Join(dir, name), content, os.FileMode(volume.Get("secret.defaultMode").Uint()))
		}
		for key, content := range objects["ConfigMap/"+volume.Get("configMap.name").Str].Get("data").Map() {
			if items := volume.Get("configMap.items"); items.Exists() {
				key = items.Get(fmt.Sprintf("#(key==%q).path", key)).Str
			}
			p.place(filepath.Join(dir, key), p.inRoot(content.Str), 0o644)
		}
	}
	return template
}

func (p *pod) inRoot(text string) string {
	return regexp.MustCompile(`/(etc|run|var/lib)/consentgate`).ReplaceAllString(text, p.root+"$0")
}

func (p *pod) place(path, content string, mode os.FileMode) {
	draft := filepath.Join(p.root, "draft")
	require.NoError(p.t, errors.Join(os.MkdirAll(filepath.Dir(path), 0o755), os.WriteFile(draft, []byte(content), mode)))
	if os.Getuid() == 0 {
		require.NoError(p.t, os.Chown(draft, 0, int(p.spec.Get("securityContext.fsGroup").Int())))
	}
	require.NoError(p.t, os.Rename(draft, path))
}

func (p *pod) command(name string, args ...string) *exec.Cmd {
	cmd := tk.Command(context.Background(), p.inRoot(p.spec.Get("containers.0.workingDir").Str), nil, args...)
	cmd.Path = filepath.Join(filepath.Dir(p.root), "consentgate")
	cmd.Env = []string{p.spec.Get(`containers.0.env.#(valueFrom.fieldRef.fieldPath=="metadata.name").name`).Str + "=" + name, "TMPDIR=" + p.root + "/tmp"}
	cmd.Env = append(cmd.Env, strings.Fields(p.inRoot(regexp.MustCompile(`(?m)^ENV (.*)`).FindStringSubmatch(operatingFile(p.t, "Dockerfile"))[1]))...)
	if user := p.spec.Get("securityContext"); os.Getuid() == 0 {
		cmd.SysProcAttr.Credential = &syscall.Credential{Uid: uint32(user.Get("runAsUser").Uint()), Gid: uint32(user.Get("runAsGroup").Uint())}
		require.NotZero(p.t, cmd.SysProcAttr.Credential.Uid)
	}
	return cmd
}

func (p *pod) run(name string) {
	var args []string
	for _, arg := range p.spec.Get("containers.0.args").Array() {
		args = append(args, p.inRoot(arg.Str))
	}
	var log strings.Builder
	server := p.command(name, args...)
	server.Stderr = &log
	require.NoError(p.t, server.Start())
	p.t.Cleanup(func() {
		p.HTTP.CloseIdleConnections()
		assert.NoError(p.t, errors.Join(server.Process.Signal(syscall.SIGTERM), server.Wait()))
		if p.t.Failed() {
			p.t.Log(log.String())
		}
	})
	for _, probe := range []string{"startupProbe", "livenessProbe", "readinessProbe"} {
		ask := p.spec.Get("containers.0." + probe + ".httpGet")
		port := p.spec.Get("containers.0.ports.#(name==" + ask.Get("port").Raw + ").containerPort")
		tk.Eventually(p.t, probe, func() bool { return p.status("127.0.0.1:"+port.Raw+ask.Get("path").Str) == http.StatusOK })
	}
}

func (p *pod) status(address string) int {
	response, err := p.HTTP.Get("http://" + address)
	if err != nil {
		return 0
	}
	defer response.Body.Close()
	return response.StatusCode
}

func TestTheChartRunsAsItIsRendered(t *testing.T) {
	t.Parallel()
	neededTool(t, "helm")
	// Not t.TempDir, which another user cannot enter.
	cluster, err := os.MkdirTemp("", "pods")
	require.NoError(t, err)
	t.Cleanup(func() { assert.NoError(t, os.RemoveAll(cluster)) })
	program, err := os.ReadFile(tk.Binary())
	require.NoError(t, err)
	// A process that forked while the file was open would keep it from being run.
	syscall.ForkLock.RLock()
	err = os.WriteFile(filepath.Join(cluster, "consentgate"), program, 0o755)
	syscall.ForkLock.RUnlock()
	require.NoError(t, errors.Join(err, os.Chmod(cluster, 0o755)))

	certified := httptest.NewTLSServer(nil)
	certified.Close()
	key, err := x509.MarshalPKCS8PrivateKey(certified.TLS.Certificates[0].PrivateKey)
	require.NoError(t, err)
	secrets := map[string]map[string]string{
		"consentgate": {
			"database-url": pgtest.URL(t) + "\n", "client-code": tk.Code(tk.Acme), "signature-key": tk.SignatureKey(tk.Acme),
			"password-hash": tk.PasswordHash(), "bank-api-key": tk.BankKey(tk.Bank),
		},
		"certificate": {
			"tls.crt": string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certified.Certificate().Raw})),
			"tls.key": string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key})),
		},
	}
	var pods []*pod
	var template gjson.Result
	for i, tlsSecret := range []string{"certificate", ""} {
		name := fmt.Sprint("gate-", i)
		p := &pod{Gateway: tk.New(t, tk.Options{}), t: t, root: filepath.Join(cluster, name), monitoring: tk.Address(t), secrets: secrets}
		port := func(address string) string { return address[strings.LastIndex(address, ":")+1:] }
		p.values = []string{"--set", fmt.Sprintf("globalOptions=default_bind 127.0.0.1,upstream=%s,tlsSecretName=%s,trustedProxies={127.0.0.1/32},ports.clients=%s,ports.banks=%s,ports.monitoring=%s",
			p.Upstream.URL, tlsSecret, port(p.URL), port(p.BankURL), port(p.monitoring))}
		if tlsSecret != "" {
			p.HTTP, p.URL, p.BankURL = certified.Client(), "https"+p.URL[4:], "https"+p.BankURL[4:]
		}
		template = p.mount()
		p.run(name)
		pods = append(pods, p)
	}
	first, second := pods[0], pods[1]
	assert.Equal(t, http.StatusOK, first.status(first.monitoring+"/metrics"))
	assert.Equal(t, http.StatusNotFound, first.status(first.monitoring+"/consents"), "the bank API is not on this port")

	id := first.Login(tk.Acme, tk.Alice).Consent(tk.Terms("ReadAccountsBasic"), "a1")
	caller := second.Login(tk.Acme, tk.Alice)
	read := func() string { return caller.Get(tk.V31+"/accounts", id).Reason() }
	second.Upstream.ServeJSON(`{"Data": {"Account": [{"AccountId": "a1"}, {"AccountId": "a2"}]}}`)
	answer := caller.Get(tk.V31+"/accounts", id)
	require.Equal(t, `["a1"]`, answer.Get("Data.Account.#.AccountId").Raw, answer)

	edit := func(text string) gjson.Result {
		return second.mount("--set-file", `policy.settings/data\.yaml=`+second.WriteFile("data.yaml", text))
	}
	assert.Equal(t, template.Raw, edit("\ufeff# حظر \"acme\"\r\nblocked_clients: [acme]\r\n").Raw, "an edit restarts no node")
	tk.Eventually(t, "the edited policy", func() bool { return read() == "client_blocked" })
	edit("strict_disclosure: true\n")
	tk.Eventually(t, "the first policy", func() bool { return read() == "" })

	output, err := first.command("gate-0", "consent", "revoke", id, "--reason", "asked", "--address", first.inRoot("unix//run/consentgate/admin.sock")).CombinedOutput()
	require.NoError(t, err, string(output))
	assert.Equal(t, "consent_revoked", read())
	output, err = second.command("gate-1", "audit", "verify", "--data-dir", second.inRoot("/var/lib/consentgate/data")).CombinedOutput()
	require.NoError(t, err, string(output))
	assert.Contains(t, string(output), "gate-1")
}

func TestTheChartNamesAWrongValue(t *testing.T) {
	t.Parallel()
	for value, want := range map[string]string{"image=": "image is required", "secretName=": "secretName is required", "replica=2": "replica", "ports.clients=443": "clients"} {
		_, err := renderChart(t, "--set", value)
		assert.ErrorContains(t, err, want)
	}
}

func TestTheImageIsBuiltAsAReleaseIs(t *testing.T) {
	t.Parallel()
	image := operatingFile(t, "Dockerfile")
	var release struct {
		Builds []struct{ Env, Flags, Tags, Ldflags []string }
	}
	require.NoError(t, yaml.Unmarshal([]byte(operatingFile(t, ".goreleaser.yaml")), &release))
	build := release.Builds[0]
	assert.Contains(t, image, "RUN "+strings.Join(build.Env, " ")+" ")
	assert.Contains(t, image, "go build "+strings.Join(build.Flags, " ")+" -tags "+strings.Join(build.Tags, ",")+" -o ")
	assert.Contains(t, image, `-ldflags "`+strings.Replace(build.Ldflags[0], "{{ .Version }}", "$VERSION", 1)+`"`)
	assert.Contains(t, image, "golang:"+regexp.MustCompile(`(?m)^go (.*)`).FindStringSubmatch(operatingFile(t, "go.mod"))[1]+" ")

	list := exec.CommandContext(t.Context(), "go", "list", "-deps", "./cmd/consentgate")
	list.Dir = tk.Root()
	packages, err := list.Output()
	require.NoError(t, err)
	assert.Contains(t, string(packages), "time/tzdata\n", "the image has no time zones of its own")
	for _, folder := range regexp.MustCompile(`(?m)^github.com/consentgate/consentgate/(\w+)`).FindAllSubmatch(packages, -1) {
		require.Contains(t, operatingFile(t, ".dockerignore"), "\n!"+string(folder[1])+"\n")
	}
}
