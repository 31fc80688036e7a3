// Input as people really give it: it is read, or the message names the cause.
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { deflateRawSync } from "node:zlib";
import { createGate, createVerifier, decode } from "jotgate";
import { expect, test } from "vitest";
import { listenForTest } from "../support/http.js";
import { onPlatforms } from "../support/platforms.js";
import { run, useFolder } from "../support/process.js";
import { OWN_COMMAND } from "../support/serve.js";
import {
  CLAIMS,
  ISSUER,
  keyPair,
  mint,
  part,
  SECRET,
  thrownBy,
  verdict,
  verifierFor,
  warningsOf,
} from "../support/tokens.js";

const folder = useFolder();
const token = await mint();
const { pem, publicPem } = keyPair("P-256");

function saidOf(config, env) {
  try {
    return warningsOf(config, env)
      .map(({ place, detail }) => `${place}: ${detail}`)
      .join("\n");
  } catch ({ message }) {
    return message;
  }
}
const withEntry = (entry) => ({ issuers: [{ ...ISSUER, ...entry }] });
const V = { env: "V" };

test.each([
  [withEntry({ issuer: "https://a.test/.well-known/openid-configuration" }), /issuer: .*Drop the \/.well-known ending/],
  [withEntry({ issuer: "https://a.test/.well-known/jwks.json" }), /discoveryUrl or jwksUri/],
  [withEntry({ issuer: " me " }), /issuer: This starts or ends with a space/],
  [withEntry({ audience: ["api "] }), /audience\[0\]: This starts or ends with a space/],
  [withEntry({ secret: `${SECRET}\n` }), /secret: This starts or ends with a space/],
  [withEntry({ secret: { "old-key": `${SECRET} ` } }), /This starts or ends with a space/],
  [withEntry({ secret: `${btoa(SECRET)}\n`, secretEncoding: "base64" }), /^$/],
  [{ ...withEntry({ maxAge: "10y" }), keyCache: { maxStale: "10 years" } }, /^$/],
  [withEntry({ maxAge: "11y" }), /maxAge: is too long/],
  [
    withEntry({ issuer: "http://fs.example/adfs/services/trust", secret: undefined }),
    /jwksUri or discoveryUrl.*allowHttp/,
  ],
  [withEntry({ keys: '```json\n{ "keys": [] }\n```' }), /keys: .*Markdown/],
  [withEntry({ keys: { type: "service_account", private_key: pem } }), /service account's file/],
  [withEntry({ secret: publicPem.replaceAll("-----", "----") }), /never an HMAC secret/],
  [withEntry({ introspection: { clientSecret: "s" } }), /clientId: is required beside/],
  [withEntry({ introspection: { clientId: "a", bearer: "b" } }), /keep one/],
  [withEntry({ introspection: { clientAuth: "form" } }), /needs clientId and clientSecret/],
  ['{\u00a0"issuers": []}', /column 2 \(a no-break/],
  ["{ issuers: [] }", /a name needs quotes/],
  ['```json\n{ "issuers": [] }\n```', /Markdown/],
])("%j", (config, words) => expect(saidOf(config)).toMatch(words));

test.each([
  [withEntry({ issuer: V, secret: undefined }), '"https://a.test"'],
  [withEntry({ jwksUri: V }), '"https://a.test/keys"'],
  [withEntry({ audience: V }), "'api'"],
  [withEntry({ secret: V }), `"${SECRET}"`],
  [{ adminKey: V }, `"${"k".repeat(40)}"`],
])("in %j, a variable that kept its quotes is named, and its value is not", (config, value) => {
  const said = saidOf(config, { V: value });
  expect([said, said.includes(value.slice(1, -1))]).toEqual([
    expect.stringContaining("the variable V has quotes"),
    false,
  ]);
});

test("a secret in quotes is used as it is, and key text may have them", async () => {
  const verifier = verifierFor({ secret: V }, {}, { env: { V: `"${SECRET}"` } });
  expect([await verdict(verifier.verify(token)), saidOf(withEntry({ keys: V }), { V: `"${publicPem}"` })]).toEqual([
    "signature_invalid",
    "",
  ]);
});

test.each([
  ["----", "----"],
  ["------", "------"],
  ["----- ", " -----"],
  ["-- ---", "--- --"],
])("a PEM whose lines start with %j is read", async (start, end) => {
  const keys = publicPem.replace(/-----(.+)-----/g, `${start}$1${end}`);
  expect(await verdict(verifierFor({ secret: undefined, keys }).verify(await mint({}, { key: pem })))).toBe("ok");
});

test.each([
  [decode(token), "not what was decoded"],
  [Promise.resolve(token), "Await it"],
  [`TOKEN=${token}`, "A name and = stand before"],
  [
    `${part({ alg: "HS256", zip: "DEF" })}.${deflateRawSync(JSON.stringify(CLAIMS)).toString("base64url")}.AAAA`,
    "compressed (zip)",
  ],
])("what is no token is named: case %#", async (given, words) => {
  await expect(verifierFor().verify(given)).rejects.toMatchObject({
    code: "token_malformed",
    message: expect.stringContaining(words),
  });
  expect(thrownBy(() => decode(given)).message).toContain(words);
});

test.each([
  [undefined, 'the config has "cors"'],
  [{ origins: ["https://b.test"] }, '"cors.origins"'],
])("with cors %j, a refused preflight is called one, in the log too", async (cors, words) => {
  const logs = [];
  const headers = { origin: "https://a.test", "access-control-request-method": "PUT" };
  const gate = createGate({ issuers: [ISSUER], cors }, { log: (entry) => logs.push(entry) });
  const { error } = await gate.check(new Request("https://api.test/a", { method: "OPTIONS", headers }));
  expect([error.code, error.message, logs[0].detail]).toEqual([
    "token_missing",
    expect.stringMatching(`preflight.*${words}`),
    error.message,
  ]);
});

test.each([
  [{}, undefined, ""],
  [{ clientId: "a b" }, undefined, "&client_id=a%20b"],
  [{ clientId: "a", clientSecret: "s&" }, `Basic ${btoa("a:s%26")}`, ""],
  [{ clientId: "a", clientSecret: "s&", clientAuth: "form" }, undefined, "&client_id=a&client_secret=s%26"],
  [{ bearer: "b" }, "Bearer b", ""],
])("introspection with %j sends Authorization: %s", async (credentials, authorization, fields) => {
  const seen = [];
  const { url } = await listenForTest(async (request, response) => {
    seen.push([request.headers.authorization, Buffer.concat(await request.toArray()).toString()]);
    response.end(JSON.stringify({ active: true, ...CLAIMS }));
  });
  expect(await verdict(verifierFor({ introspection: { url, ...credentials } }).verify("opaque"))).toBe("ok");
  expect(seen).toEqual([[authorization, `token=opaque&token_type_hint=access_token${fields}`]]);
});

test("an endpoint that refuses Basic is answered with the option to try", async () => {
  const { url } = await listenForTest((_, response) => response.writeHead(401).end());
  const issuers = [{ ...ISSUER, introspection: { url, clientId: "a", clientSecret: "s" } }];
  await expect(createVerifier({ issuers }, { log() {} }).verify("opaque")).rejects.toThrow('"clientAuth": "form"');
});

onPlatforms((platform) => {
  test("device_id is deviceId, and a deployment's quoted variables are named", async () => {
    const app = await platform.deploy({ signing: { issuer: "us", audience: "api", secret: SECRET, device: true } });
    const inits = [{ json: { device_id: "d" } }, { body: "device_id=d" }, { json: { device_id: "d", deviceId: "e" } }];
    const answers = await Promise.all(inits.map((init) => app.request("/token/device", init)));
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 400]);
    for (const env of [{ JOTGATE_ISSUER: '"https://a.test"', JOTGATE_AUDIENCE: "api" }, { JOTGATE_CONFIG: "'{}'" }]) {
      const { json } = await (await platform.deploy({}, { env })).request("/health");
      expect(json.detail).toMatch(new RegExp(`${Object.keys(env)[0]}.* has quotes`));
    }
  });
});

test("the command uses each key and secret that it is given, and drops nothing in silence", async () => {
  const files = {
    a: SECRET,
    b: `${SECRET}b`,
    spaced: `${SECRET} \n`,
    one: publicPem,
    two: keyPair("P-256", "2").publicPem,
    private: pem,
  };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  const cli = (line, input) =>
    run(OWN_COMMAND[0], [OWN_COMMAND[1], ...line.split(" "), "--iss", "me", "--aud", "api"], { cwd: folder, input });
  const [bySecret, byKey, spaced, twice] = await Promise.all(
    ["--secret-file a", "--key private", "--secret-file spaced", "--secret-file a --secret-file b"].map((flags) =>
      cli(`sign {} ${flags}`),
    ),
  );
  expect([bySecret.stderr, spaced.stderr, twice.stderr]).toEqual([
    "",
    expect.stringContaining("--secret-file: This starts or ends with a space"),
    expect.stringContaining("--secret-file is given twice"),
  ]);
  const verified = await Promise.all([
    cli("verify --secret-file a --secret-file b", `export TOKEN="${bySecret.stdout.trim()}"\n`),
    cli("verify --key one --key two", byKey.stdout),
  ]);
  expect(verified).toMatchObject(Array(2).fill({ status: 0, stderr: "" }));
});
