import { createCore } from "../src/core/core.ts";
import { nodePlatform } from "../src/platforms/node/platform.ts";
import { takeApart } from "../src/sign-in/record.ts";
import { Sessions } from "../src/sign-in/sessions.ts";
import type { Setup } from "../src/sign-in/setup.ts";
import type { Site } from "../src/sign-in/sites.ts";
import { AUDIENCE, createFixture } from "./fixture.ts";
import { requestsPerSecond } from "./load.ts";
import { interleave, perCall, type Round, ratio, report, rounds } from "./measure.ts";
import { startServe } from "./serve.ts";

/** The same claims as a repeated token and as a session. */
export async function session(): Promise<void> {
  const { config, token } = await createFixture("RS256");
  const signIn = { url: "https://app.example", secret: crypto.randomUUID(), clients: [{ clientId: AUDIENCE }] };
  const policy = { ...config, signIn, routes: [{ path: "/api/*" }], forward: { headers: { "x-user-id": ".sub" } } };
  const core = createCore(policy, { log() {} }, nodePlatform);
  const setup = core.signIn?.setup as Setup;
  const now = Math.floor(Date.now() / 1000);
  const record = { id: "a".repeat(22), startedAt: now, endsAt: now + 3600, askedAt: now, ...takeApart(token) };
  const cookie = `__Host-jotgate-session.0=${await new Sessions(setup).seal(record, setup.sites[0] as Site)}`;

  const deciding = (name: string, text: string): Round =>
    perCall(20_000, text, async (value) => {
      const header = (asked: string): string | undefined => (asked === name ? value : undefined);
      const decision = await core.gate.decide({
        method: "GET",
        path: "/api/a",
        query: "",
        header,
        headerNames: () => [name],
      });
      return decision.outcome === "allow";
    });
  const alone = { "repeated token": deciding("authorization", `Bearer ${token}`), session: deciding("cookie", cookie) };
  report("One decision (microseconds)", await interleave(41, alone));

  const { url, stop } = await startServe(policy);
  const figures = await interleave(rounds(15), {
    "repeated token": () => requestsPerSecond(`${url}/auth/caddy`, token),
    session: () => requestsPerSecond(`${url}/auth/caddy`, { cookie }),
  }).finally(stop);
  report("jotgate serve under wrk, /auth/caddy (requests a second)", figures);
  const [ofToken, ofSession] = Object.values(figures) as [number, number];
  ratio("a session against a repeated token", ofSession / ofToken, { atLeast: 0.9 });
}
