import { createApp } from "jotgate/hono";
import { createTestIssuer } from "jotgate/testing";

const REQUESTS = 1_000_000;
const SAMPLE_EVERY = 100_000;
const MAX_MINUTES = 20;
const MAX_GROWTH_MB = 4;
// A million requests take about fourteen hours on this clock.
const MS_PER_REQUEST = 50;
const [ROTATE_AT, OUTAGE_FROM, OUTAGE_UNTIL, WITHDRAW_AT] = [250_000, 450_000, 650_000, 800_000];

let clock = Date.now();
const now = (): number => clock;
const issuer = createTestIssuer({ alg: "ES256", now });
const config = {
  ...issuer.config,
  routes: [{ path: "/admin/*", scopes: ["admin"] }],
  forward: { headers: { "x-user": ".sub" } },
};
const app = createApp(config, { fetch: issuer.fetch, now, log: () => undefined });

async function answerTo(token: string, path: string): Promise<string> {
  const headers = { authorization: `Bearer ${token}`, "x-forwarded-method": "GET", "x-forwarded-uri": path };
  const { headers: answer } = await app.request("/auth/caddy", { headers });
  return answer.get("x-jotgate-error") ?? answer.get("x-user") ?? "nobody";
}

const forDays = { expiresIn: 172_800 };
const firstKeyToken = await issuer.token({ sub: "early" }, forDays);
let latest = { token: firstKeyToken, sub: "early" };

/** The token, path and right answer of one request. Four in ten bring a token that is new. */
async function requestNumber(count: number): Promise<[token: string, path: string, right: string]> {
  const kind = count % 20;
  if (kind < 6) {
    const sub = `user-${count}`;
    latest = { token: await issuer.token({ sub }), sub };
  }
  if (kind < 15) return [latest.token, `/orders/${count}`, latest.sub];
  if (kind === 15) return [latest.token, `/admin/${count}`, "scope_missing"];
  if (kind === 16) return [await issuer.token({ iss: `https://${count}.test` }), "/", "issuer_unknown"];
  if (kind === 17) return [firstKeyToken, "/", count < WITHDRAW_AT ? "early" : "key_not_found"];
  if (kind === 18) return [`${latest.token.slice(0, -30)}${"A".repeat(30)}`, "/", "signature_invalid"];
  const isDown = count >= OUTAGE_FROM && count < OUTAGE_UNTIL;
  return [
    await issuer.token({}, { header: { kid: `kid-${count}` } }),
    "/",
    isDown ? "keys_unavailable" : "key_not_found",
  ];
}

const heaps: number[] = [];
let wrong = 0;
let providerRequests = 0;
for (let count = 0; count < REQUESTS; count++) {
  clock += MS_PER_REQUEST;
  if (count === ROTATE_AT || count === WITHDRAW_AT) issuer.rotate({ withdraw: count === WITHDRAW_AT });
  if (count === OUTAGE_FROM) issuer.goDown();
  if (count === OUTAGE_UNTIL) issuer.comeUp();
  // The random kids keep the cooldown running, and a change is seen only once it has passed.
  if ([ROTATE_AT, OUTAGE_FROM, OUTAGE_UNTIL, WITHDRAW_AT].includes(count)) clock += 5000;

  const [token, path, right] = await requestNumber(count);
  const answer = await answerTo(token, path);
  if (answer !== right && ++wrong <= 10) console.log(`request ${count}: ${answer}, not ${right}`);

  if ((count + 1) % SAMPLE_EVERY > 0) continue;
  providerRequests += issuer.requests.splice(0).length;
  globalThis.gc?.();
  heaps.push(process.memoryUsage().heapUsed / 1e6);
  console.log(
    `${count + 1} requests, ${wrong} wrong, ${providerRequests} provider requests, heap ${heaps.at(-1)?.toFixed(1)} MB`,
  );
  if (process.uptime() > MAX_MINUTES * 60) throw new Error("The soak ran out of time");
}

const growth = Math.max(...heaps) - (heaps[0] as number);
console.log(`${wrong} wrong verdicts; the heap grew by ${growth.toFixed(1)} MB after the first sample`);
process.exitCode = wrong === 0 && growth <= MAX_GROWTH_MB ? 0 : 1;
