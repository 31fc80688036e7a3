import { createCore } from "../../core/core.ts";
import { buildApp } from "../../http/app.ts";
import { workersHost } from "../web/host.ts";
import { webPlatform } from "../web/platform.ts";

// The sample trusts nothing real and serves nobody, so its key is only the right shape, and its token needs no signature.
const SAMPLE = JSON.stringify({
  issuers: [
    { issuer: "a", audience: "a", requireExp: false, keys: { kty: "RSA", e: "AQAB", n: `${"x".repeat(341)}w` } },
  ],
  routes: [{ path: "/a/*", scopes: ["a"], claims: { ".a": "a" } }],
  forward: { headers: { a: ".a" } },
});
const CLAIMS = { iss: "a", aud: "a", scope: "a", a: "a" };

let isWarm = false;

/**
 * The config is known only with the first request, whose CPU time is limited to 10 ms on the free plan. Start-up has a
 * second, so a sample is compiled, asked once and thrown away there, which has the engine compile the same functions.
 */
export function warmUp(): void {
  if (isWarm) return;
  isWarm = true;
  const core = createCore(SAMPLE, { env: {}, log() {}, unsafeAcceptUnsigned: true }, webPlatform);
  const parts = [{ alg: "none" }, CLAIMS].map((part) => btoa(JSON.stringify(part)).replaceAll("=", ""));
  const headers = { authorization: `Bearer ${parts.join(".")}.` };
  void buildApp(core, workersHost).fetch(new Request("https://warm-up.invalid/auth/envoy/a/b", { headers }));
}
