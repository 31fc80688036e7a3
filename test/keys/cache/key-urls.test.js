import { once } from "node:events";
import { createServer } from "node:https";
import { createVerifier } from "jotgate";
import { expect, onTestFinished, test } from "vitest";
import { certificateFor } from "../../support/certificate.js";
import { freePort } from "../../support/http.js";
import { onPlatforms } from "../../support/platforms.js";
import { startProvider } from "../../support/provider.js";
import { createClock, ISSUER, keyPair, mint, NOW, thrownBy, verdict, warningsOf } from "../../support/tokens.js";

const { pem, jwk } = keyPair("RSA");
const token = await mint({}, { key: pem });
const PLAIN = "http://keycloak:8080/certs";
const DISCOVERY = "/.well-known/openid-configuration";
const entryWith = (more) => ({ issuer: ISSUER.issuer, audience: "api", ...more });

/** A verifier whose network is `documents`, by URL. A string redirects. */
function behind(documents, issuers, options) {
  const asked = [];
  const fetch = async (url) => {
    asked.push(url);
    const document = documents[url];
    if (typeof document === "string") return Response.redirect(document);
    return document ? Response.json(document) : new Response(null, { status: 404 });
  };
  return { asked, verifier: createVerifier({ issuers }, { fetch, now: () => NOW * 1000, log() {}, ...options }) };
}
const explained = async (verifier) => JSON.stringify((await verifier.explain(token)).checks);

test.each([{ jwksUri: PLAIN }, { discoveryUrl: PLAIN }, { issuer: "http://keycloak:8080/realms/a" }])(
  "%j is refused, with the name of allowHttp",
  (more) => {
    expect(thrownBy(() => behind({}, [entryWith(more)])).message).toContain('"allowHttp": true');
    expect(warningsOf({ issuers: [entryWith({ ...more, allowHttp: true })] })).toEqual([]);
  },
);

test.each([
  ["a redirect", { [ISSUER.issuer + DISCOVERY]: "http://idp.test/moved" }],
  ["discovery", {}],
])("%s leads to plain http only with allowHttp", async (_, more) => {
  const discovered = { issuer: ISSUER.issuer, jwks_uri: PLAIN };
  const documents = {
    [ISSUER.issuer + DISCOVERY]: discovered,
    "http://idp.test/moved": discovered,
    [PLAIN]: { keys: [jwk] },
    ...more,
  };
  expect(await verdict(behind(documents, [entryWith({ allowHttp: true })]).verifier.verify(token))).toBe("ok");
  const { verifier, asked } = behind(documents, [entryWith()]);
  expect([await explained(verifier), asked]).toEqual([
    expect.stringContaining("allowHttp"),
    [ISSUER.issuer + DISCOVERY],
  ]);
});

test("keys that one entry fetched over http never serve another, in memory or through the store", async () => {
  const jwksUri = "https://idp.test/keys";
  const records = new Map();
  const store = { get: async (name) => records.get(name), put: async (name, value) => void records.set(name, value) };
  const issuers = [entryWith({ issuer: "lax", jwksUri, allowHttp: true }), entryWith({ jwksUri })];
  const { verifier } = behind({ [jwksUri]: PLAIN, [PLAIN]: { keys: [jwk] } }, issuers, { store });
  expect(await verdict(verifier.verify(await mint({ iss: "lax" }, { key: pem })))).toBe("ok");
  await expect.poll(() => records.size).toBe(1);
  expect(await verdict(verifier.verify(token))).toBe("keys_unavailable");
});

test("allowHttp on an entry that fetches nothing draws a warning", () => {
  expect(warningsOf({ issuers: [{ ...ISSUER, allowHttp: true }] })).toMatchObject([
    { place: "config.issuers[0].allowHttp" },
  ]);
});

async function selfSignedServer() {
  const server = createServer({ key: pem, cert: certificateFor(keyPair("RSA")) }).listen(0, "127.0.0.1");
  onTestFinished(() => server.close());
  await once(server, "listening");
  return `https://127.0.0.1:${server.address().port}/keys`;
}

onPlatforms((platform) => {
  async function refusalOf(entry, token, config) {
    const app = await platform.deploy({ issuers: [entry], ...config });
    const { json } = await app.request("/verify", { token });
    return `${json.code ?? "ok"}: ${JSON.stringify((await app.state()).logs)}`;
  }

  test.each([
    ["its issuer", (issuer) => ({ issuer }), /^ok/],
    ["its access_token_issuer, as ADFS does", (issuer) => ({ issuer: "other", access_token_issuer: issuer }), /^ok/],
    ["another issuer", () => ({ issuer: "other" }), /^keys_unavailable.*issuer/],
  ])("discoveryUrl, whose document names %s", async (_, names, expected) => {
    const provider = await startProvider(createClock());
    const discoveryUrl = `${provider.issuer}/policy?p=B2C_1_in`;
    const document = { ...names(ISSUER.issuer), jwks_uri: provider.jwksUri };
    provider.respond = ({ url }, response) =>
      response.end(JSON.stringify(url.includes("?p=") ? document : { keys: [jwk] }));
    expect(await refusalOf(entryWith({ discoveryUrl }), token)).toMatch(expected);
  });

  test("discovery that is not below the issuer names discoveryUrl and jwksUri", async () => {
    const provider = await startProvider(createClock());
    provider.respond = (_, response) => response.writeHead(404).end();
    const refusal = await refusalOf(entryWith({ issuer: provider.issuer }), await provider.kit.token());
    expect(refusal).toMatch(/^keys_unavailable.*discoveryUrl.*jwksUri/);
  });

  test.each([
    ["TLS certificate", selfSignedServer],
    ["refused", async () => `http://127.0.0.1:${await freePort()}/keys`],
  ])("a key server that cannot be reached: %s", async (words, start) => {
    expect(await refusalOf(entryWith({ jwksUri: await start() }), token)).toContain(words);
  });
});

test.each([
  ["ENOTFOUND", "DNS"],
  ["UND_ERR_CONNECT_TIMEOUT", "timed out"],
  ["CERT_HAS_EXPIRED", "has expired"],
])("%s is named, in our own words", async (code, words) => {
  const cause = Object.assign(new Error("hunter2"), { code });
  const fetch = () => Promise.reject(new TypeError("fetch failed", { cause }));
  const text = await explained(behind({}, [entryWith()], { fetch }).verifier);
  expect([text.includes(words), text.includes("hunter2")]).toEqual([true, false]);
});
