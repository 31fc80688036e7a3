import { createHash, randomUUID } from "node:crypto";
import { sign } from "jotgate";
import { listenForTest } from "./http.js";
import { keyPair } from "./tokens.js";

export const APP = "https://app.test";
export const SESSION_SECRET = "5e551011-0f-well-over-thirty-two-characters";
export const NAVIGATION = { "sec-fetch-mode": "navigate", "sec-fetch-dest": "document", accept: "text/html" };

/** A provider on the test's clock, as a fetch function. Its members say how it behaves, and `calls` what it was asked. */
export function createProvider(base, clock, { issuer = base, keyKind = "P-256" } = {}) {
  const codes = new Map();
  const provider = {
    issuer,
    calls: [],
    /** Who is signed in there, and the claims of their ID tokens. */
    user: { sub: "alice", email: "alice@app.test" },
    userInfo: {},
    discovery: {},
    secret: "s3cr3t-of-the-client",
    /** By the end of the path: a function that answers in its place. */
    instead: {},
    key: keyPair(keyKind),
    sign: (claims) => sign(claims, { key: provider.key.pem, kid: "k1" }),
  };
  const seconds = () => Math.floor(clock.now() / 1000);

  function secretIn(request, fields) {
    const basic = request.headers.get("authorization");
    const way = basic ? "basic" : "form";
    const given = basic ? decodeURIComponent(atob(basic.slice(6)).split(":")[1]) : fields.get("client_secret");
    return (provider.takes ?? way) === way ? (given ?? undefined) : "the wrong way";
  }

  const ROUTES = {
    "openid-configuration": () =>
      Response.json({
        issuer,
        authorization_endpoint: `${base}/authorize?tenant=a`,
        token_endpoint: `${base}/token`,
        userinfo_endpoint: `${base}/userinfo`,
        end_session_endpoint: `${base}/logout`,
        jwks_uri: `${base}/keys`,
        ...provider.discovery,
      }),
    keys: () => Response.json({ keys: [{ ...keyPair(keyKind).jwk, kid: "k1" }] }),
    authorize(_, asked) {
      const code = randomUUID();
      if (asked.get("prompt") === "login") provider.onLogin?.();
      codes.set(code, asked);
      const back = new URL(asked.get("redirect_uri"));
      const answer = provider.error ? { error: provider.error } : { code };
      back.search = new URLSearchParams({ state: asked.get("state"), ...answer, ...provider.alsoSays });
      return Response.redirect(back);
    },
    async token(request) {
      const fields = new URLSearchParams(await request.text());
      if (secretIn(request, fields) !== provider.secret)
        return Response.json({ error: "invalid_client" }, { status: 401 });
      const asked = codes.get(fields.get("code"));
      codes.delete(fields.get("code"));
      const challenge = createHash("sha256").update(fields.get("code_verifier")).digest("base64url");
      if (asked?.get("code_challenge") !== challenge || asked.get("redirect_uri") !== fields.get("redirect_uri"))
        return Response.json({ error: "invalid_grant" }, { status: 400 });
      const usual = {
        iss: issuer,
        aud: asked.get("client_id"),
        iat: seconds(),
        exp: seconds() + 300,
        nonce: asked.get("nonce"),
      };
      provider.idToken = await provider.sign({ ...usual, ...provider.user });
      return Response.json({ access_token: "opaque", token_type: "Bearer", id_token: provider.idToken });
    },
    userinfo: () => Response.json({ sub: provider.user.sub, ...provider.userInfo }),
    logout: () => new Response("Signed out at the provider"),
  };

  provider.fetch = async (url, init) => {
    const { pathname, searchParams } = new URL(url);
    const end = pathname.split("/").at(-1);
    const name = end in ROUTES ? end : "keys";
    provider.calls.push({ name, url: String(url), ...Object.fromEntries(searchParams) });
    return (provider.instead[name] ?? ROUTES[name])(new Request(url, init), searchParams);
  };
  provider.asked = (name) => provider.calls.filter((call) => call.name === name);
  provider.logoutToken = (claims) =>
    provider.sign({
      iss: issuer,
      aud: "app",
      iat: seconds(),
      exp: seconds() + 120,
      events: { "http://schemas.openid.net/event/backchannel-logout": {} },
      ...claims,
    });
  return provider;
}

/** The same, on loopback. An answer of `undefined` drops the connection. */
export async function startSignInProvider(clock) {
  const { url, close } = await listenForTest(async (request, response) => {
    const { method, headers } = request;
    const body = method === "POST" ? Buffer.concat(await request.toArray()) : undefined;
    const answer = await provider.fetch(url + request.url, { method, headers, body });
    if (answer) response.writeHead(answer.status, Object.fromEntries(answer.headers)).end(await answer.text());
    else response.destroy();
  });
  // A port can come round again within a run, and the store would remember it.
  const provider = createProvider(`${url}/${randomUUID()}`, clock);
  return Object.assign(provider, { close });
}

/** `issuer`, `client` and `signIn` change those parts of it. */
export const signInConfig = (provider, { issuer, client, signIn, ...others } = {}) => ({
  issuers: [{ name: "sso", issuer: provider.issuer, audience: "api", ...issuer }],
  signIn: {
    url: APP,
    secret: SESSION_SECRET,
    clients: [{ issuer: "sso", clientId: "app", clientSecret: provider.secret, ...client }],
    ...signIn,
  },
  ...others,
});

/** A scripted browser. `toApp(path, init)` gets every request that is not for one of the providers. */
export function browserFor(toApp, providers, home = APP) {
  const browser = { cookies: new Map(), trail: [] };
  browser.cookieHeader = () => [...browser.cookies].map((pair) => pair.join("=")).join("; ");

  /** One request, as a script would send it. */
  browser.send = async (address, { headers, ...init } = {}) => {
    const url = new URL(address, home);
    browser.trail.push(url.href);
    const provider = [providers].flat().find(({ issuer, base = issuer }) => url.href.startsWith(base));
    if (provider) {
      const answer = await provider.fetch(url);
      return { status: answer.status, headers: Object.fromEntries(answer.headers), text: await answer.text(), url };
    }
    const cookie = browser.cookieHeader();
    const answer = await toApp(url.pathname + url.search, {
      ...init,
      headers: { host: url.host, ...(cookie && { cookie }), ...headers },
    });
    for (const line of [answer.headers["set-cookie"] ?? []].flat()) {
      const [name, value] = line.split(";")[0].split(/=(.*)/, 2);
      if (line.includes("Max-Age=0;")) browser.cookies.delete(name);
      else if (line.length <= 4096 && !browser.drops?.test(name)) browser.cookies.set(name, value);
    }
    return { ...answer, url };
  };

  /** One request for a page. */
  browser.step = (address, init) => browser.send(address, { ...init, headers: { ...NAVIGATION, ...init?.headers } });

  /** Follows redirects, up to as many as a browser does. With `until`, gives the first address that has that text. */
  browser.visit = async (address, { until, ...init } = {}) => {
    let answer = await browser.step(address, init);
    for (let hops = 0; answer.status >= 300 && answer.status < 400; hops++) {
      if (hops === 20) throw new Error("too many redirects");
      const next = new URL(answer.headers.location, answer.url);
      if (until && next.pathname.endsWith(until)) return next.href;
      answer = await browser.step(next);
    }
    return answer;
  };

  browser.names = (part) => [...browser.cookies.keys()].filter((name) => name.includes(part));
  browser.copy = () => Object.assign(browserFor(toApp, providers, home), { cookies: new Map(browser.cookies) });
  return browser;
}

export const outcome = ({ status, headers }) => [status, headers["x-jotgate-error"]];
export const groups = (length) => Array.from({ length }, () => randomUUID());
