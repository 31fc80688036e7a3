import { createCore } from "../../core/core.ts";
import { buildApp } from "../../http/app.ts";
import { workersHost } from "../web/host.ts";
import { webPlatform } from "../web/platform.ts";

const SAMPLE = JSON.stringify({
  issuers: [{ issuer: "https://warm-up.invalid", audience: "a" }],
  routes: [{ path: "/a/*", scopes: ["a"], claims: { ".a": "a" } }],
  forward: { headers: { a: ".a" } },
});
// It reads {"alg":"none"} and {"a":"a"}, and is refused before any key is looked for.
const TOKEN = "Bearer eyJhbGciOiJub25lIn0.eyJhIjoiYSJ9.";

let isWarm = false;

/**
 * The config is known only with the first request, whose CPU time is limited to 10 ms on the free plan. Start-up has a
 * second, so a sample is compiled and thrown away there, which has the engine compile the same functions.
 */
export function warmUp(): void {
  if (isWarm) return;
  isWarm = true;
  const core = createCore(SAMPLE, { env: {}, log() {} }, webPlatform);
  buildApp(core, workersHost);
  const header = (name: string): string | undefined => (name === "authorization" ? TOKEN : undefined);
  void core.gate.decide({ method: "GET", path: "/a/b", query: "", header, headerNames: () => [] });
}
