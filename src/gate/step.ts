import type { JotgateError } from "../base/errors.ts";
import type { Soon } from "../base/soon.ts";
import type { Verified } from "../verify/token-cache.ts";
import type { Allowed, AnswerEditor, Decision, Origin, Refused } from "./decision.ts";
import type { GateRequest } from "./request.ts";
import { rulesFor } from "./routes/request-rules.ts";
import type { Routes, RuleMatch } from "./routes/routes.ts";

/** One feature's part in a decision. The gate calls each member on every step that has it, in the list's order. */
export interface Step {
  /** Before any token is looked for. A decision ends the hearing, and a throw refuses the request. */
  onRequest?(hearing: Hearing): Soon<Decision> | undefined;
  /** For a request that has no token. The first step with this member may know the caller by other means. */
  onNoToken?(hearing: Hearing): Soon<Verified | undefined>;
  /** For a token that is good in itself, before its routes' conditions. Throws to refuse. Gives a promise only if it waits. */
  onToken?(hearing: Hearing, verified: Verified, token: string | undefined): Promise<void> | undefined;
  /** Whether `onToken` and `onPass` would pass this token on every request. Without it they are taken not to. */
  passesEverywhere?(verified: Verified): boolean;
  /** For a request that passes with a token. It may add to the decision. */
  onAllow?(hearing: Hearing, allowed: Allowed, verified: Verified, token: string | undefined): void;
  /** For every request that is about to pass, with a token or without. Throws to refuse, even on a public route. */
  onPass?(hearing: Hearing, allowed: Allowed): Promise<void> | undefined;
  /** It may add to the refusal, or give another decision in its place, which later steps do not see. */
  onRefusal?(hearing: Hearing, refused: Refused): Decision | undefined;
  /** Once the decision stands, whatever it is. It may add headers to it, and must not throw. */
  onDecision?(hearing: Hearing, decision: Decision): void;
}

/** What is known of a request so far. */
export class Hearing {
  readonly request: GateRequest;
  /** Empty until `match` is called. A step may add checks to them. */
  matches: RuleMatch[] = [];
  /** Set once a token is known to be good in itself. */
  verified: Verified | undefined;
  /** Set once a token has been looked for, and there is none. */
  isTokenless = false;
  origin: Origin | undefined;
  tool: string | undefined;
  /** Set where the answer may hold a list that is to be filtered. */
  listFilter: AnswerEditor | undefined;
  /** A refusal that was set aside. It is `reported` if the route itself would have refused. */
  waived: { error: JotgateError; isReported: boolean } | undefined;
  /** Set while a refusal could not be waived, because the request would have nowhere to go, or is to come back. */
  isBinding = false;
  readonly #routes: Routes;

  constructor(request: GateRequest, routes: Routes) {
    this.request = request;
    this.#routes = routes;
  }

  /** The rules that the request must satisfy. The routes are matched once, for whoever asks first. */
  match(): RuleMatch[] {
    if (this.matches.length === 0) this.matches = rulesFor(this.#routes, this.request);
    return this.matches;
  }

  allow(verified?: Verified, token?: string): Allowed {
    const { matches, origin, tool } = this;
    return { outcome: "allow", verified, token, identity: [], route: matches[0]?.rule.route, origin, tool };
  }

  refuse(error: JotgateError): Refused {
    return { outcome: "refuse", error, headers: [], route: this.matches[0]?.rule.route, tool: this.tool };
  }

  waive(error: JotgateError, { isReported = false } = {}): Allowed {
    this.waived = { error, isReported };
    return this.allow();
  }

  /** Our own faults are no verdict on the caller, so nothing waves them through. */
  mayWaive({ status }: JotgateError): boolean {
    return status !== 500 && !this.isBinding;
  }
}
