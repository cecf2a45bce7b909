// The banks' own clients, made of openid-client. The tests give them commands.
import * as client from "openid-client";

const redirect_uri = "http://127.0.0.1/client-callback";

export async function createClients(settings) {
  const signing = await client.randomDPoPKeyPair("PS256");
  const jwks = { keys: [await crypto.subtle.exportKey("jwk", signing.publicKey)] };
  const dpopKeys = { tpp: await client.randomDPoPKeyPair(), thief: await client.randomDPoPKeyPair() };
  const pkceCodeVerifier = client.randomPKCECodeVerifier();

  const commands = {
    credentials: (config, options, { resource }) => client.clientCredentialsGrant(config, { scope: "accounts", ...(resource && { resource }) }, options),
    async link(config, options, { consent }) {
      const parameters = {
        redirect_uri,
        scope: "openid accounts",
        claims: JSON.stringify({ id_token: { openbanking_intent_id: { value: consent, essential: true } } }),
        code_challenge: await client.calculatePKCECodeChallenge(pkceCodeVerifier),
        code_challenge_method: "S256",
      };
      const pushed = config.serverMetadata().require_pushed_authorization_requests;
      return { link: await (pushed ? client.buildAuthorizationUrlWithPAR : client.buildAuthorizationUrl)(config, parameters, options) };
    },
    redeem: (config, options, { callback }) => client.authorizationCodeGrant(config, new URL(callback), { pkceCodeVerifier }, undefined, options),
    refresh: (config, options, { token }) => client.refreshTokenGrant(config, token, undefined, options),
    // With a node, the request goes there, as it would through a load balancer.
    async call(config, options, { token, url, body, bank, node }) {
      let sent;
      config[client.customFetch] = (target, request) => {
        sent = request.headers;
        return fetch(node ? new URL(new URL(target).pathname, node) : target, request);
      };
      const headers = new Headers({ "x-fapi-financial-id": bank, ...(body && { "content-type": "application/json" }) });
      try {
        const answer = await client.fetchProtectedResource(config, token, new URL(url), body ? "POST" : "GET", body, headers, options);
        return { status: answer.status, body: await answer.json().catch(() => null), sent };
      } catch (error) {
        if (!(error instanceof client.WWWAuthenticateChallengeError)) throw error;
        return { status: error.status, challenge: `${error.cause[0].scheme} ${error.cause[0].parameters.error}` };
      }
    },
  };

  return {
    registrations: (profile) =>
      ["tpp", "rival"].map((client_id) => ({
        client_id,
        jwks,
        token_endpoint_auth_method: "private_key_jwt",
        grant_types: ["authorization_code", "refresh_token", "client_credentials"],
        redirect_uris: [redirect_uri],
        dpop_bound_access_tokens: profile === "fapi2",
      })),
    async run(command, order) {
      const issuer = new URL(`${settings.url}/${order.profile}`);
      const config = await client.discovery(issuer, order.client, { id_token_signed_response_alg: "PS256" }, client.PrivateKeyJwt(signing.privateKey), {
        execute: [client.allowInsecureRequests],
      });
      return commands[command](config, order.dpop ? { DPoP: client.getDPoPHandle(config, dpopKeys[order.dpop]) } : {}, order);
    },
  };
}
