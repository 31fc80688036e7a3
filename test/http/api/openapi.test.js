import { Validator } from "@seriousme/openapi-schema-validator";
import Ajv from "ajv/dist/2020.js";
import { memoryRevocations } from "jotgate";
import { createApp } from "jotgate/hono";
import { expect, test } from "vitest";
import { onPlatforms } from "../../support/platforms.js";
import { ISSUER, keyPair, mint } from "../../support/tokens.js";

const signing = { issuer: "https://auth.test", audience: "api", keys: keyPair("P-256").pem, device: true };
const routes = [{ host: "a.test", path: "/a", issuers: [ISSUER.issuer], loginUrl: "https://login.test/" }];
const config = {
  issuers: [{ ...ISSUER, logoutAudience: "app" }],
  adminKey: "admin",
  signing,
  routes,
  revocation: true,
};
const pointer = (...steps) => `api#/${steps.map((step) => encodeURIComponent(step.replaceAll("/", "~1"))).join("/")}`;

onPlatforms((platform) => {
  test("the document is valid OpenAPI 3.1, and real requests and answers match it", async () => {
    const app = await platform.deploy(config, { log: "openapi" });
    const document = (await app.request("/openapi.json")).json;
    const validator = new Validator();
    expect([await validator.validate(document), validator.version]).toEqual([{ valid: true }, "3.1"]);

    const ajv = new Ajv({ strict: false }).addSchema(document, "api");
    const faults = (schema, value) => (ajv.validate({ $ref: schema }, value) ? [] : ajv.errors);
    const token = await mint({ scope: "a" });
    const own = (await app.request("/token", { token: "admin", json: { claims: {} } })).json.access_token;
    const requests = [
      ["/decode", { json: { token, claimPath: ".sub" } }],
      ["/verify", { json: { token, scopes: ["a"], claims: { ".sub": { anyOf: ["alice"] } } } }],
      ["/verify", { token }],
      ["/explain", { token: "admin", json: { token, host: "a.test", path: "/a", scopes: { anyOf: ["b"] } } }],
      ["/keys", { token: "admin" }],
      ["/keys/refresh", { token: "admin", json: { force: true } }],
      ["/token", { token: "admin", json: { claims: { sub: "a" }, expiresIn: 5 } }],
      ["/token/device", { json: { deviceId: "d" } }],
      ["/token/refresh", { json: { token: own } }],
      [
        "/revocations",
        { token: "admin", json: { entries: [{ issuer: ISSUER.issuer, sub: "a", before: "2027-01-01T00:00Z" }] } },
      ],
      ["/revocations", { token: "admin" }],
      ["/.well-known/jwks.json", {}],
      ["/.well-known/openid-configuration", {}],
      ["/health", {}],
    ];
    for (const [path, init] of requests) {
      const operation = ["paths", path, init.json ? "post" : "get"];
      const json = ["content", "application/json", "schema"];
      expect([
        path,
        faults(pointer(...operation, "responses", "200", ...json), (await app.request(path, init)).json),
      ]).toEqual([path, []]);
      if (!init.json) continue;
      const [requestSchema, withTypo] = [pointer(...operation, "requestBody", ...json), { ...init.json, typo: 1 }];
      expect([faults(requestSchema, init.json), faults(requestSchema, withTypo).length > 0]).toEqual([[], true]);
      const refusal = (await app.request(path, { ...init, json: withTypo })).json;
      expect([refusal.code, faults(pointer("components", "schemas", "Problem"), refusal)]).toEqual([
        "request_invalid",
        [],
      ]);
    }
  });
});

test("the document lists every route", async () => {
  const app = createApp({ ...config, metrics: true }, { revocations: memoryRevocations() });
  const served = app.routes
    .map(({ path }) => path.replace("*", "{path}"))
    .filter((path) => !["/", "/openapi.json"].includes(path));
  expect(Object.keys((await (await app.request("/openapi.json")).json()).paths).sort()).toEqual(served.sort());
});

test('"inspector": false turns the page off', async () => {
  expect([
    (await createApp({}).request("/")).status,
    (await createApp({ inspector: false }).request("/")).status,
  ]).toEqual([200, 404]);
});
