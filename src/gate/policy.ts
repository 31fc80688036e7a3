import { hasRouteLimits } from "../config/route-schema.ts";
import type { Settings } from "../config/schema.ts";
import type { Warn } from "../config/warnings.ts";
import type { Log } from "../io/log.ts";
import type { Hmac, Sha256 } from "../io/sha256.ts";
import type { Engine } from "../verify/engine.ts";
import { challengeStep } from "./answers/challenge.ts";
import { Cors, corsStep } from "./answers/cors.ts";
import { loginStep } from "./answers/login.ts";
import { metadataStep } from "./answers/metadata.ts";
import { reportOnlyStep } from "./answers/report-only.ts";
import { Dpop, dpopModeOf, dpopStep } from "./credentials/dpop/dpop.ts";
import { TokenLocations } from "./credentials/locations.ts";
import { Forwarding, tokenStep } from "./forwarding/forwarding.ts";
import { identityStep } from "./forwarding/identity.ts";
import { Origins, originStep } from "./forwarding/origin.ts";
import { Gate } from "./gate.ts";
import { type Limits, limitStep } from "./limits/step.ts";
import { audienceStep, Resources } from "./mcp/resources.ts";
import { bindsSessions, MCP_SESSION_ID, sessionStep } from "./mcp/sessions.ts";
import { mcpStep } from "./mcp/step.ts";
import { nearMissSteps } from "./routes/near-misses.ts";
import type { Routes } from "./routes/routes.ts";
import type { Step } from "./step.ts";

interface PolicyParts {
  routes: Routes;
  engine: Engine;
  sha256: Sha256;
  hmac: Hmac;
  limits: Limits | undefined;
  log: Log;
  /** Sees every request first, and its decision. */
  recordStep: Step;
  /** Set with `signIn`, which builds on the gate. */
  signInStep?(cors: Cors | undefined, locations: TokenLocations): Step;
  warn: Warn;
  /** The policy that this one replaces. */
  previous?: Pick<Policy, "dpop">;
}

/** The gate, and the parts of it that fronts also need outside a decision. */
export interface Policy {
  gate: Gate;
  routes: Routes;
  locations: TokenLocations;
  forwarding: Forwarding;
  origins: Origins | undefined;
  cors: Cors | undefined;
  resources: Resources | undefined;
  dpop: Dpop | undefined;
  limits: Limits | undefined;
  reportOnly: boolean;
}

export function compilePolicy(settings: Settings, parts: PolicyParts): Policy {
  const { routes, engine, sha256, recordStep, limits, warn, previous } = parts;
  const specs = engine.issuers.all.map(({ spec }) => spec);
  const locations = new TokenLocations(settings.token, specs, settings.cors !== undefined);
  const resources = settings.resource && new Resources(settings, engine.issuers.all);
  const dpopMode = dpopModeOf(specs);
  const dpop = dpopMode && new Dpop(engine.now, sha256, settings, previous?.dpop);
  const origins = settings.proxy && new Origins(settings.proxy, settings.routes);
  const forwarding = new Forwarding(settings, locations, origins?.all);
  const exposed = [...(resources || routes.haveMcpRules ? [MCP_SESSION_ID] : []), ...(limits ? ["retry-after"] : [])];
  const cors = settings.cors && new Cors(settings.cors, exposed);
  const reportOnly = settings.reportOnly === true;

  // What is not configured is not in the list.
  const steps = [
    recordStep,
    reportOnly && reportOnlyStep,
    origins && origins.all.length > 1 && originStep(origins),
    resources && metadataStep(resources),
    cors && corsStep(cors),
    parts.signInStep?.(cors, locations),
    dpop && dpopStep(dpop),
    resources && resources.all.length > 1 && audienceStep(resources),
    ...nearMissSteps(routes, warn),
    forwarding.identity.names.length > 0 && identityStep(forwarding.identity),
    settings.forward?.token && tokenStep,
    routes.haveMcpRules && mcpStep(parts.log, warn, reportOnly),
    resources && bindsSessions(settings) && sessionStep(resources, parts.hmac, warn),
    limits && hasRouteLimits(settings) && limitStep(limits),
    challengeStep(resources, dpopMode),
    routes.rules.some(({ loginUrl }) => loginUrl) && loginStep(locations),
  ].flatMap((step) => step || []);

  const gate = new Gate({ routes, locations, engine, steps });
  return { gate, routes, locations, forwarding, origins, cors, resources, dpop, limits, reportOnly };
}
