import { createGate, sign } from "jotgate";
import { createTestIssuer } from "jotgate/testing";
import { expect, onTestFinished, test } from "vitest";
import { startOrigin } from "../../../support/http.js";
import { onPlatforms, onServer } from "../../../support/platforms.js";
import { CLAIMS, ISSUER, keyPair, mint, NOW } from "../../../support/tokens.js";

const key = await createTestIssuer({ now: () => NOW * 1000 }).dpopKey();
const token = await mint({ cnf: key.cnf });

for (const on of [onPlatforms, onServer]) {
  on((platform) => {
    test("with publicUrl, a proof counts for that address and the request's path, and for no other", async () => {
      const origin = await startOrigin();
      onTestFinished(origin.close);
      const app = await platform.deploy({
        issuers: [{ ...ISSUER, dpop: true }],
        publicUrl: ["https://mcp.test/api/", "https://Alias.test"],
        resource: { url: "https://resource.test/mcp" },
        proxy: { origin: origin.url, trustedHops: 1 },
      });
      const other = {
        host: "other.test",
        "x-forwarded-host": "other.test",
        "x-forwarded-proto": "https",
        "x-forwarded-for": "10.0.0.1",
      };
      const check = { ...other, "x-original-method": "GET", "x-original-uri": "/mcp" };
      for (const [path, headers] of [
        ["/mcp", other],
        ["/.jotgate/auth/nginx", check],
      ]) {
        const statusFor = async (htu) =>
          (await app.request(path, { headers: { ...headers, ...(await key.headers(token, "GET", htu)) } })).status;
        const addresses = [
          "mcp.test/api/mcp",
          "alias.test/mcp",
          "other.test/mcp",
          "resource.test/mcp",
          "mcp.test/mcp",
          "mcp.test/api/a",
        ];
        expect(await Promise.all(addresses.map((each) => statusFor(`https://${each}`)))).toEqual([
          200, 200, 401, 401, 401, 401,
        ]);
      }
    });
  });
}

test("Keycloak's token of typ DPoP passes with its proof, and never without", async () => {
  const { pem, jwk } = keyPair("P-256");
  async function codeFor(dpop, claims, hasProof) {
    const config = {
      issuers: [{ preset: "keycloak", url: "https://kc.test", realm: "a", audience: "api", dpop }],
      publicUrl: "https://api.test",
    };
    const gate = createGate(config, {
      now: () => NOW * 1000,
      env: {},
      log() {},
      fetch: async () => Response.json({ keys: [jwk] }),
    });
    const signed = await sign(
      { ...CLAIMS, iss: "https://kc.test/realms/a", typ: "DPoP", cnf: key.cnf, ...claims },
      { key: pem },
    );
    const headers = hasProof
      ? await key.headers(signed, "GET", "https://api.test/a")
      : { authorization: `Bearer ${signed}` };
    return (await gate.check(new Request("https://api.test/a", { headers }))).error?.code;
  }
  expect([
    await codeFor(true, {}, true),
    await codeFor(true, { typ: "Bearer", cnf: undefined }),
    await codeFor(true, {}),
    await codeFor(true, { cnf: undefined }),
    await codeFor(false, {}),
  ]).toEqual([undefined, undefined, "dpop_invalid", "claim_invalid", "claim_invalid"]);
});
