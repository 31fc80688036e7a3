import { once } from "node:events";
import { createServer, type IncomingMessage, request } from "node:http";
import type { AddressInfo } from "node:net";
import { bundleWorker, startWorkerd } from "../scripts/workerd.ts";
import { createFixture } from "./fixture.ts";
import { startOrigin } from "./haproxy.ts";
import { refusedTokens, requestsPerSecond } from "./load.ts";
import { interleave, type Round, ratio, report, rounds } from "./measure.ts";

type SetUp = [contender: string, config?: object, token?: string];

const forward = { headers: { "x-user-id": ".sub" } };

/** Each contender in a workerd of its own. Gives the ratio of any two. */
async function race<Name extends string>(
  title: string,
  path: string,
  setUpsFor: (token: string) => Record<Name, SetUp>,
): Promise<(a: Name, b: Name) => number> {
  const { config, token } = await createFixture("RS256");
  const script = bundleWorker("bench/workerd-contenders.ts");
  const contenders: Record<string, Round> = {};
  const stops: (() => Promise<void>)[] = [];
  for (const [name, [CONTENDER, more, sent = token]] of Object.entries<SetUp>(setUpsFor(token))) {
    const { miniflare } = await startWorkerd(script, {
      bindings: { CONTENDER, JOTGATE_CONFIG: JSON.stringify({ ...config, ...more }) },
      isQuiet: true,
    });
    // Straight to the Worker: Miniflare's own entry Worker would add the same cost to all, and flatter the ratios.
    const { origin } = await miniflare.unsafeGetDirectURL();
    contenders[name] = () => requestsPerSecond(origin + path, sent, sent !== token);
    stops.push(() => miniflare.dispose());
  }
  const figures = await interleave(rounds(21), contenders).finally(() => Promise.all(stops.map((stop) => stop())));
  report(`workerd under wrk, ${title}, RS256 (requests a second)`, figures);
  return (a, b) => (figures[a] as number) / (figures[b] as number);
}

export async function workerd(): Promise<void> {
  const of = await race("/auth/caddy", "/auth/caddy", (token) => ({
    "empty Hono route": ["empty"],
    "jotgate, repeated token": ["jotgate"],
    "the same, with a rule and a header": ["jotgate", { routes: [{ path: "/api/*", scopes: ["read"] }], forward }],
    "bare signature check": ["signature"],
    "jotgate, first sight": ["jotgate", { tokenCache: 0 }],
    "Hono + jose": ["jose"],
    "jotgate, garbage refused": ["jotgate", {}, refusedTokens(token).garbage],
    "jotgate, forgery refused": ["jotgate", {}, refusedTokens(token).forged],
  }));
  ratio("repeated token against the empty route", of("jotgate, repeated token", "empty Hono route"), { atLeast: 0.85 });
  ratio("with a rule and a header", of("the same, with a rule and a header", "empty Hono route"));
  ratio("first sight against the bare check", of("jotgate, first sight", "bare signature check"), { atLeast: 0.85 });
  ratio("first sight against Hono + jose", of("jotgate, first sight", "Hono + jose"), { atLeast: 1 });
  ratio("garbage against a repeated token", of("jotgate, garbage refused", "jotgate, repeated token"), { atLeast: 1 });
  ratio("a forgery against first sight", of("jotgate, forgery refused", "jotgate, first sight"), { atLeast: 1 });
}

export async function proxy(): Promise<void> {
  const origin = await startOrigin();
  const config = { forward, proxy: { origin: origin.url } };
  const of = await race("the proxy", "/api/orders?page=2", (token) => ({
    "one-line Worker": ["pass", config],
    "a proxy's duties, no token check": ["duties", config],
    "jotgate, repeated token": ["jotgate", config],
    "Hono + jose": ["jose proxy", config],
    "jotgate, garbage refused": ["jotgate", config, refusedTokens(token).garbage],
  })).finally(origin.stop);
  ratio("against the one-line Worker", of("jotgate, repeated token", "one-line Worker"));
  ratio("against the duties alone", of("jotgate, repeated token", "a proxy's duties, no token check"));
  ratio("against Hono + jose", of("jotgate, repeated token", "Hono + jose"), { atLeast: 1.05 });
  ratio("garbage against a repeated token", of("jotgate, garbage refused", "jotgate, repeated token"), { atLeast: 1 });
}

/** The proxy reads an upload to see that it moves, where a one-line Worker leaves it to the runtime. */
export async function upload(): Promise<void> {
  const { config, token } = await createFixture("RS256");
  const origin = createServer((incoming, response) => incoming.resume().on("end", () => response.end()));
  await once(origin.listen(0, "127.0.0.1"), "listening");
  const proxy = { origin: `http://127.0.0.1:${(origin.address() as AddressInfo).port}` };
  const body = Buffer.alloc(20_000_000);
  const stops: (() => unknown)[] = [() => origin.close()];
  const through = async (CONTENDER: string): Promise<Round> => {
    const bindings = { CONTENDER, JOTGATE_CONFIG: JSON.stringify({ ...config, proxy }) };
    const { miniflare } = await startWorkerd(bundleWorker("bench/workerd-contenders.ts"), { bindings });
    stops.push(() => miniflare.dispose());
    const url = await miniflare.unsafeGetDirectURL();
    return async () => {
      const start = performance.now();
      const sent = request(url, { method: "PUT", headers: { authorization: `Bearer ${token}` } }).end(body);
      const [answer] = (await once(sent, "response")) as [IncomingMessage];
      if (answer.resume().statusCode !== 200) throw new Error("the upload failed");
      return (performance.now() - start) / (body.length / 1e6);
    };
  };
  const contenders = { "one-line Worker": await through("pass"), jotgate: await through("jotgate") };
  const figures = await interleave(rounds(21), contenders).finally(() => Promise.all(stops.map((stop) => stop())));
  report("workerd, a 20 MB upload (milliseconds a megabyte)", figures);
}

/** With a key in the config a first request waits for nothing, so its time less an empty Worker's is its CPU. */
export async function firstRequest(): Promise<void> {
  const { config, token } = await createFixture("RS256");
  const bindings = {
    JOTGATE_CONFIG: JSON.stringify({ ...config, routes: [{ path: "/api/*", scopes: ["read"] }], forward }),
  };
  const starting =
    (script: string): Round =>
    async () => {
      const { miniflare } = await startWorkerd(script, { bindings });
      const { origin } = await miniflare.unsafeGetDirectURL();
      const start = performance.now();
      const { ok } = await fetch(`${origin}/auth/envoy/api/orders`, { headers: { authorization: `Bearer ${token}` } });
      const elapsed = performance.now() - start;
      await miniflare.dispose();
      if (!ok) throw new Error("the Worker refused the token");
      return elapsed;
    };
  const figures = await interleave(rounds(61), {
    "empty Worker": starting("export default { fetch: () => new Response() };"),
    jotgate: starting(bundleWorker("deploy/worker.ts")),
  });
  report("A new workerd's first request (milliseconds)", {
    ...figures,
    difference: (figures.jotgate as number) - (figures["empty Worker"] as number),
  });
}
