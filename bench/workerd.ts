import { bundleWorker, startWorkerd } from "../scripts/workerd.ts";
import { createFixture } from "./fixture.ts";
import { requestsPerSecond } from "./load.ts";
import { interleave, type Round, ratio, report } from "./measure.ts";

export async function workerd(): Promise<void> {
  const { config, token } = await createFixture("RS256");
  const script = bundleWorker("bench/workerd-contenders.ts");
  const policy = { routes: [{ path: "/api/*", scopes: ["read"] }], forward: { headers: { "x-user-id": ".sub" } } };
  const setUps = {
    "empty Hono route": ["empty", {}],
    "jotgate, repeated token": ["jotgate", {}],
    "the same, with a rule and a header": ["jotgate", policy],
    "bare signature check": ["signature", {}],
    "jotgate, cache off": ["jotgate", { tokenCache: 0 }],
    "Hono + jose": ["jose", {}],
    "Hono + jose, with our headers": ["jose as a check", {}],
  } as const;
  const rounds: Record<string, Round> = {};
  const stops: (() => Promise<void>)[] = [];
  for (const [name, [CONTENDER, more]] of Object.entries(setUps)) {
    const { miniflare } = await startWorkerd(script, {
      bindings: { CONTENDER, JOTGATE_CONFIG: JSON.stringify({ ...config, ...more }) },
    });
    // Straight to the Worker: Miniflare's own entry Worker would add the same cost to all, and flatter the ratios.
    const { origin } = await miniflare.unsafeGetDirectURL();
    rounds[name] = () => requestsPerSecond(`${origin}/auth/caddy`, token);
    stops.push(() => miniflare.dispose());
  }
  const figures = await interleave(31, rounds).finally(() => Promise.all(stops.map((stop) => stop())));
  const of = (a: keyof typeof setUps, b: keyof typeof setUps): number =>
    (figures[a] as number) / (figures[b] as number);
  report("workerd under wrk, /auth/caddy, RS256 (requests a second)", figures);
  ratio("repeated token against the empty route", of("jotgate, repeated token", "empty Hono route"), { atLeast: 0.85 });
  ratio("with a rule and a header", of("the same, with a rule and a header", "empty Hono route"));
  ratio("cache off against Hono + jose", of("jotgate, cache off", "Hono + jose"), { atLeast: 1 });
  ratio("the same, with our headers", of("jotgate, cache off", "Hono + jose, with our headers"));
}
