package provider

import (
	"context"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/subtle"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/go-jose/go-jose/v4"
	lru "github.com/hashicorp/golang-lru/v2"
	"github.com/zitadel/oidc/v3/pkg/oidc"
	"github.com/zitadel/oidc/v3/pkg/op"
)

const tokenLifetime = time.Hour

var (
	errUnknown = errors.New("unknown or expired")
	toGateway  = &http.Client{Timeout: 30 * time.Second}
)

// memory keeps a bounded number of values, each for the same time.
type memory[T any] struct {
	lifetime time.Duration
	values   *lru.Cache[string, dated[T]]
}

type dated[T any] struct {
	value T
	until time.Time
}

func newMemory[T any](lifetime time.Duration) *memory[T] {
	values, _ := lru.New[string, dated[T]](10_000) // It fails only for a size below 1.
	return &memory[T]{lifetime, values}
}

// add reports whether the key was free.
func (m *memory[T]) add(key string, value T) bool {
	taken, _ := m.values.ContainsOrAdd(key, dated[T]{value, time.Now().Add(m.lifetime)})
	return !taken
}

func (m *memory[T]) get(key string) (value T, found bool) {
	if kept, _ := m.values.Get(key); time.Now().Before(kept.until) {
		return kept.value, true
	}
	return value, false
}

// take gives a value to one caller only.
func (m *memory[T]) take(key string) (value T, found bool) {
	if kept, found := m.get(key); found && m.values.Remove(key) {
		return kept, true
	}
	return value, false
}

// storage is the part of op.Storage that the code flow and introspection use.
// The endpoints that would call the rest are not served.
type storage struct {
	op.Storage
	config Config
	key    signingKey
	// A request moves from waiting to approved when the customer answers, and on to codes.
	waiting, approved, codes *memory[*request]
	tokens                   *memory[dated[*request]]
}

func newStorage(config Config, key *ecdsa.PrivateKey) *storage {
	return &storage{
		config: config, key: signingKey{rand.Text(), key}, tokens: newMemory[dated[*request]](tokenLifetime),
		waiting: newMemory[*request](time.Hour), approved: newMemory[*request](time.Minute), codes: newMemory[*request](10 * time.Minute),
	}
}

func (s *storage) CreateAuthRequest(ctx context.Context, asked *oidc.AuthRequest, _ string) (op.AuthRequest, error) {
	if asked.CodeChallengeMethod != oidc.CodeChallengeMethodS256 || asked.CodeChallenge == "" || asked.Nonce == "" {
		return nil, oidc.ErrInvalidRequest().WithDescription("A nonce and an S256 code challenge are required.")
	}
	r := &request{AuthRequest: *asked, id: rand.Text()}
	r.consentID, _ = ctx.Value(consentKey{}).(string)
	s.waiting.add(r.id, r)
	return r, nil
}

func (s *storage) SaveAuthCode(_ context.Context, id, code string) error {
	r, found := s.approved.take(id)
	if !found {
		return errUnknown
	}
	s.codes.add(code, r)
	return nil
}

func (s *storage) AuthRequestByCode(_ context.Context, code string) (op.AuthRequest, error) {
	if r, found := s.codes.take(code); found {
		return r, nil
	}
	return nil, errUnknown
}

// DeleteAuthRequest finds its work done by AuthRequestByCode.
func (s *storage) DeleteAuthRequest(context.Context, string) error { return nil }

func (s *storage) CreateAccessToken(_ context.Context, granted op.TokenRequest) (string, time.Time, error) {
	id, until := rand.Text(), time.Now().Add(tokenLifetime)
	s.tokens.add(id, dated[*request]{granted.(*request), until})
	return id, until, nil
}

func (s *storage) SetIntrospectionFromToken(_ context.Context, answer *oidc.IntrospectionResponse, id, subject, _ string) error {
	token, found := s.tokens.get(id)
	if !found {
		return errUnknown
	}
	answer.Issuer, answer.Subject, answer.Expiration = s.config.Issuer, subject, oidc.FromTime(token.until)
	answer.ClientID, answer.Scope, answer.TokenType = token.value.ClientID, token.value.Scopes, oidc.BearerToken
	if token.value.consentID != "" {
		answer.Claims = map[string]any{consentClaim: token.value.consentID}
	}
	return nil
}

func (s *storage) SetUserinfoFromScopes(_ context.Context, info *oidc.UserInfo, subject, _ string, _ []string) error {
	info.Subject = subject
	return nil
}

func (s *storage) SetUserinfoFromRequest(_ context.Context, info *oidc.UserInfo, granted op.IDTokenRequest, _ []string) error {
	r := granted.(*request)
	info.AppendClaims(consentClaim, r.consentID)
	if !s.config.AccountsByAPI {
		info.AppendClaims(AccountsClaim, r.accounts)
	}
	return nil
}

func (s *storage) GetClientByClientID(_ context.Context, id string) (op.Client, error) {
	if id != s.config.Client.ID {
		return nil, errUnknown
	}
	return registration{s.config.Client}, nil
}

func (s *storage) AuthorizeClientIDSecret(_ context.Context, id, secret string) error {
	if id != s.config.Client.ID || secret == "" || subtle.ConstantTimeCompare([]byte(secret), []byte(s.config.Client.Secret)) != 1 {
		return errUnknown
	}
	return nil
}

// GetKeyByIDAndClientID reads the JWKS that the gateway publishes.
func (s *storage) GetKeyByIDAndClientID(ctx context.Context, keyID, clientID string) (*jose.JSONWebKey, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.config.Client.JWKSURL, nil)
	if err != nil {
		return nil, err
	}
	answer, err := toGateway.Do(request)
	if err != nil {
		return nil, err
	}
	defer answer.Body.Close()
	var set jose.JSONWebKeySet
	if err := json.NewDecoder(answer.Body).Decode(&set); err != nil {
		return nil, fmt.Errorf("reading the client's JWKS: %w", err)
	}
	if keys := set.Key(keyID); clientID == s.config.Client.ID && len(keys) == 1 {
		return &keys[0], nil
	}
	return nil, errUnknown
}

func (s *storage) SigningKey(context.Context) (op.SigningKey, error) { return s.key, nil }

func (s *storage) SignatureAlgorithms(context.Context) ([]jose.SignatureAlgorithm, error) {
	return []jose.SignatureAlgorithm{jose.ES256}, nil
}

func (s *storage) KeySet(context.Context) ([]op.Key, error) { return []op.Key{publicKey{s.key}}, nil }
