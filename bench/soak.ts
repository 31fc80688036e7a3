import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { createServer, type IncomingMessage, request } from "node:http";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Miniflare } from "miniflare";
import { listenOn, startDemoIssuer } from "../scripts/demo-issuer.ts";
import { bundleWorker, startWorkerd } from "../scripts/workerd.ts";
import { heapMegabytes } from "./workerd-heap.ts";

const BATCHES = 15_000;
const BATCH = 40;
const MAX_MINUTES = 20;
const MAX_GROWTH = 1.1;
// The whole run takes over eight hours on this clock.
const MS_PER_BATCH = 2000;
const [SCHEDULE_EVERY, SAMPLE_EVERY] = [150, 1000];
const [ROTATE_AT, OUTAGE_FROM, OUTAGE_UNTIL, WITHDRAW_AT] = [1000, 2000, 5000, 9000];
// One is in the outage. The last is early, so that one process shows its memory for most of the run.
const RESTARTS = [1500, 3000, 5500];
const ADMIN_KEY = crypto.randomUUID();

// A Worker may hold 128 MB.
process.env.MINIFLARE_WORKERD_V8_FLAGS = "--expose-gc --max-old-space-size=128";

let clock = Date.now();
const issuer = await startDemoIssuer({ alg: "ES256", now: () => clock });
const origin = createServer(({ headers }, response) => response.writeHead(200, { "x-user": headers["x-user"] }).end());
const JOTGATE_CONFIG = JSON.stringify({
  ...issuer.config,
  routes: [{ path: "/admin/*", scopes: ["admin"] }],
  forward: { headers: { "x-user": ".sub" } },
  proxy: { origin: `http://127.0.0.1:${await listenOn(origin, 0)}` },
  revocation: true,
  adminKey: ADMIN_KEY,
});
const [script, persistIn] = [bundleWorker("bench/soak-worker.ts"), mkdtempSync(join(tmpdir(), "jotgate-soak-"))];

async function start(): Promise<{ url: string; miniflare: Miniflare }> {
  const { miniflare } = await startWorkerd(script, { bindings: { JOTGATE_CONFIG }, persistIn, inspectorPort: 0 });
  return { url: (await miniflare.unsafeGetDirectURL()).origin, miniflare };
}
let worker = await start();

/** The error's code, or whom the origin saw. */
async function answerTo(token: string, path: string, body?: string): Promise<string> {
  const options = { method: body ? "POST" : "GET", headers: { authorization: `Bearer ${token}`, "x-soak-now": clock } };
  const [answer] = (await once(request(worker.url + path, options).end(body), "response")) as [IncomingMessage];
  await answer.toArray();
  return String(answer.headers["x-jotgate-error"] ?? answer.headers["x-user"] ?? answer.statusCode);
}

const firstKeyToken = await issuer.token({ sub: "early" }, { expiresIn: 86_400 });
const withMadeUpKid = (): Promise<string> => issuer.token({}, { header: { kid: crypto.randomUUID() } });
let latest = { token: firstKeyToken, sub: "early" };
let revoked: string[] = [];

/** The token, path and right answer of one request. Three in ten bring a good token that is new. */
async function requestFor(batch: number, index: number): Promise<[token: string, path: string, right: string]> {
  const kind = index % 20;
  if (kind < 6) {
    const sub = `user-${batch}-${index}`;
    latest = { token: await issuer.token({ sub }), sub };
  }
  if (kind < 14) return [latest.token, `/orders/${batch}`, latest.sub];
  if (kind === 14) return [revoked[(batch * 7) % revoked.length] as string, "/", "token_revoked"];
  if (kind === 15) return [latest.token, `/admin/${batch}`, "scope_missing"];
  if (kind === 16) return [await issuer.token({ iss: `https://${batch}.test` }), "/", "issuer_unknown"];
  if (kind === 17) return [firstKeyToken, "/", batch < WITHDRAW_AT ? "early" : "key_not_found"];
  if (kind === 18) return [`${latest.token.slice(0, -30)}${"A".repeat(30)}`, "/", "signature_invalid"];
  return [
    await withMadeUpKid(),
    "/",
    batch >= OUTAGE_FROM && batch < OUTAGE_UNTIL ? "keys_unavailable" : "key_not_found",
  ];
}

async function playEvents(batch: number): Promise<void> {
  if (batch === ROTATE_AT || batch === WITHDRAW_AT) issuer.rotate({ withdraw: batch === WITHDRAW_AT });
  if (batch === WITHDRAW_AT) revoked = [];
  if (batch === OUTAGE_FROM) issuer.goDown();
  if (batch === OUTAGE_UNTIL) issuer.comeUp();
  if ([ROTATE_AT, OUTAGE_FROM, OUTAGE_UNTIL, WITHDRAW_AT].includes(batch)) {
    // The made-up kids keep the cooldown running, and a change is seen only once it has passed.
    clock += 60_000;
    await answerTo(await withMadeUpKid(), "/");
  }
  if (batch % SCHEDULE_EVERY === 0) await answerTo("", "/soak/schedule");
  const token = await issuer.token({ sub: `revoked-${batch}` });
  const answer = await answerTo(ADMIN_KEY, "/.jotgate/revocations", JSON.stringify({ token }));
  if (answer !== "200") throw new Error(`A revocation was answered with ${answer}`);
  revoked = [...revoked.slice(-1000), token];
  if (!RESTARTS.includes(batch)) return;
  await worker.miniflare.dispose();
  worker = await start();
}

const sizes: number[] = [];
let wrong = 0;
for (let batch = 0; batch < BATCHES; batch++) {
  clock += MS_PER_BATCH;
  await playEvents(batch);
  const asking: Promise<void>[] = [];
  for (let index = 0; index < BATCH; index++) {
    const [token, path, right] = await requestFor(batch, index);
    const judge = (answer: string): void => {
      if (answer !== right && ++wrong <= 10) console.log(`request ${index} of batch ${batch}: ${answer}, not ${right}`);
    };
    asking.push(answerTo(token, path).then(judge));
  }
  await Promise.all(asking);

  if ((batch + 1) % SAMPLE_EVERY > 0) continue;
  issuer.requests.length = 0;
  await answerTo("", "/soak/collect");
  sizes.push(await heapMegabytes(worker.miniflare));
  console.log(`${(batch + 1) * BATCH} requests, ${wrong} wrong, heap ${sizes.at(-1)?.toFixed(1)} MB`);
  if (process.uptime() > MAX_MINUTES * 60) throw new Error("The soak ran out of time");
}
await worker.miniflare.dispose();
rmSync(persistIn, { recursive: true });

const [earlier, later] = [sizes.slice(-8, -4), sizes.slice(-4)].map((part) => Math.max(...part)) as [number, number];
console.log(
  `${wrong} wrong verdicts; the last process's heap peaked at ${earlier.toFixed(1)} MB, and later at ${later.toFixed(1)} MB`,
);
process.exit(wrong === 0 && later <= earlier * MAX_GROWTH ? 0 : 1);
