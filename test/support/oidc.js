import { createHash } from "node:crypto";
import Provider from "oidc-provider";
import { listenForTest, send } from "./http.js";
import { keyPair } from "./tokens.js";

export const REDIRECT_URI = "http://127.0.0.1/callback";
const FORM = { "content-type": "application/x-www-form-urlencoded" };
const LIFETIMES = "AccessToken ClientCredentials Grant IdToken Interaction RefreshToken Session".split(" ");

export const form = (fields, headers) => ({
  body: String(new URLSearchParams(fields)),
  headers: { ...FORM, ...headers },
});

/** A real oidc-provider on loopback, with the client "app" and its own sign-in pages. */
export async function startOidc({ client, resourceServer, features, ...settings } = {}) {
  const { url, server } = await listenForTest();
  const provider = new Provider(url, {
    jwks: { keys: [keyPair("RSA").privateJwk] },
    clients: [
      {
        client_id: "app",
        client_secret: "secret",
        grant_types: ["authorization_code", "client_credentials", "refresh_token"],
        redirect_uris: [REDIRECT_URI],
        ...client,
      },
    ],
    ttl: Object.fromEntries(LIFETIMES.map((name) => [name, 600])),
    findAccount: (_, sub) => ({ accountId: sub, claims: () => ({ sub }) }),
    issueRefreshToken: () => true,
    // Its own dispatcher refuses loopback.
    fetch: (address, { dispatcher: _, ...init }) => fetch(address, init),
    features: {
      clientCredentials: { enabled: true },
      resourceIndicators: {
        enabled: true,
        defaultResource: () => "https://api.test",
        useGrantedResource: () => true,
        getResourceServerInfo: (_, audience) => ({
          scope: "read write",
          audience,
          accessTokenFormat: "jwt",
          ...resourceServer,
        }),
      },
      ...features,
    },
    ...settings,
  });
  const hits = [];
  server.on("request", (request) => hits.push(request.url)).on("request", provider.callback());
  const call = async (path, fields) =>
    (await send(url, path, form(fields, { authorization: `Basic ${btoa("app:secret")}` }))).json;
  return { url, hits, call };
}

/** A scripted browser, with its own cookies. */
export function createBrowser() {
  const cookies = new Map();

  /** Follows redirects and submits each page's form, up to the client's redirect URI or a page with no form. */
  async function visit(address, fields) {
    if (address.href.startsWith(REDIRECT_URI)) return address;
    const cookie = [...cookies].map((pair) => pair.join("=")).join("; ");
    const { headers, text } = await send(
      address.origin,
      address.pathname + address.search,
      fields ? form(fields, { cookie }) : { headers: { cookie } },
    );
    for (const line of headers["set-cookie"] ?? []) cookies.set(...line.split(";")[0].split(/=(.*)/, 2));
    if (headers.location) return visit(new URL(headers.location, address));
    const action = /<form[^>]* action="([^"]+)"/.exec(text)?.[1];
    if (!action) return address;
    const hidden = [...text.matchAll(/type="hidden" name="(\w+)" value="([^"]*)"/g)].map(([, ...pair]) => pair);
    return visit(new URL(action, address), {
      login: "alice",
      password: "any",
      logout: "yes",
      ...Object.fromEntries(hidden),
    });
  }

  async function signIn({ url, call }) {
    const code_verifier = "v".repeat(43);
    const request = new URLSearchParams({
      client_id: "app",
      response_type: "code",
      scope: "openid read",
      redirect_uri: REDIRECT_URI,
      code_challenge_method: "S256",
      code_challenge: createHash("sha256").update(code_verifier).digest("base64url"),
    });
    const code = (await visit(new URL(`/auth?${request}`, url))).searchParams.get("code");
    return call("/token", { grant_type: "authorization_code", code, code_verifier, redirect_uri: REDIRECT_URI });
  }

  return { visit, signIn, signOut: ({ url }) => visit(new URL("/session/end", url)) };
}
