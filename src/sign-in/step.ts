// Sign-in's place in the gate. What a request needs of it loads at first use.

import { configError } from "../base/faults.ts";
import type { Cors } from "../gate/answers/cors.ts";
import type { TokenLocations } from "../gate/credentials/locations.ts";
import type { GateRequest } from "../gate/request.ts";
import type { Step } from "../gate/step.ts";
import { withoutTrailingSlash } from "../io/url.ts";
import { compileSetup, type Setup, type SignInParts } from "./setup.ts";
import { type OwnRoute, ownPath } from "./sites.ts";
import type { Visitors } from "./visitors.ts";
import { warnOfSignIn } from "./warnings.ts";

export interface SignIn {
  setup: Setup;
  /** Those that the gate answers itself. */
  paths: readonly string[];
  step(cors: Cors | undefined, locations: TokenLocations): Step;
  /** For middleware that sees only the paths below `mount`. */
  warnOfMount(mount: string): void;
}

const NOT_REACHED =
  "The middleware is mounted below a path, so it never sees /.jotgate/login and the callback. Mount it at the root, or end signIn.url with that path.";

export function takesLogouts({ revocations, clients }: Setup): boolean {
  return revocations !== undefined && clients.some(({ issuers }) => issuers[0]?.spec.logoutAudience);
}

/** A proxy in front may have taken the address's own path off, or not. */
function routesByPath(setup: Setup): Map<string, OwnRoute> {
  const routes: OwnRoute[] = ["login", "callback", "session", "logout"];
  if (takesLogouts(setup)) routes.push("backchannel-logout");
  const bases = ["", ...setup.sites.map(({ basePath }) => basePath)];
  return new Map(bases.flatMap((base) => routes.map((route) => [base + ownPath(route), route])));
}

function requireOtherCookies(locations: TokenLocations): void {
  const cookie = "__Host-jotgate-session.0=a; jotgate-session.0=a";
  if (locations.find({ query: "", header: (name) => (name === "cookie" ? cookie : undefined) }).length > 0)
    throw configError(
      "config.token",
      "names the session's cookie, which is no token and is read by itself; remove that",
    );
}

export function compileSignIn(parts: SignInParts): SignIn {
  const setup = compileSetup(parts);
  warnOfSignIn(setup);
  const byPath = routesByPath(setup);
  const routeOf = ({ path, basePath }: GateRequest): OwnRoute | undefined =>
    byPath.get(path) ?? (basePath ? byPath.get(path.slice(basePath.length)) : undefined);

  function step(cors: Cors | undefined, locations: TokenLocations): Step {
    requireOtherCookies(locations);
    let visitors: Visitors | undefined;
    const load = async (): Promise<Visitors> => {
      const { Visitors } = await import("./visitors.ts");
      visitors ??= new Visitors(setup, cors);
      return visitors;
    };
    return {
      onRequest(hearing) {
        const route = routeOf(hearing.request);
        return route && load().then((loaded) => loaded.answer(route, hearing));
      },
      onNoToken: (hearing) =>
        visitors ? visitors.identify(hearing) : load().then((loaded) => loaded.identify(hearing)),
      onToken: (hearing, verified) => void (verified.isSession && visitors?.admit(hearing, verified)),
      passesEverywhere: ({ isSession }) => !isSession,
      onRefusal: (hearing, refused) => visitors?.guide(hearing, refused),
    };
  }
  const paths = [...byPath.keys()];
  function warnOfMount(mount: string): void {
    if (!paths.some((path) => path.startsWith(`${withoutTrailingSlash(mount)}/`)))
      setup.warn("config.signIn", NOT_REACHED);
  }
  return { setup, paths, step, warnOfMount };
}
