import { asJotgateError, type JotgateError } from "../base/errors.ts";
import { andThen, isPending, type Soon } from "../base/soon.ts";
import { enforce, firstFault } from "../verify/check.ts";
import type { Engine } from "../verify/engine.ts";
import type { Verified } from "../verify/token-cache.ts";
import { firstAccepted } from "./credentials/first-accepted.ts";
import type { TokenLocations } from "./credentials/locations.ts";
import type { Decision } from "./decision.ts";
import type { GateRequest } from "./request.ts";
import { allTake, needsToken, type Routes } from "./routes/routes.ts";
import { Hearing, type Step } from "./step.ts";

interface GateParts {
  routes: Routes;
  locations: TokenLocations;
  engine: Engine;
  steps: readonly Step[];
}

/** The order of a decision. Every front turns its request into a GateRequest, asks `decide`, and carries out the answer. */
export class Gate {
  readonly #parts: GateParts;
  readonly #lastSteps: readonly Step[];

  constructor(parts: GateParts) {
    this.#parts = parts;
    this.#lastSteps = parts.steps.filter((step) => step.onPass);
  }

  /** Never throws. */
  decide(request: GateRequest): Soon<Decision> {
    const hearing = new Hearing(request, this.#parts.routes);
    try {
      const decision = this.#hear(hearing);
      if (!isPending(decision)) return this.#conclude(hearing, decision);
      return decision.then(
        (late) => this.#conclude(hearing, late),
        (thrown) => this.#conclude(hearing, this.#refuse(hearing, asJotgateError(thrown))),
      );
    } catch (thrown) {
      return this.#conclude(hearing, this.#refuse(hearing, asJotgateError(thrown)));
    }
  }

  #hear(hearing: Hearing): Soon<Decision> {
    const { steps, locations } = this.#parts;
    for (const step of steps) {
      const decision = step.onRequest?.(hearing);
      if (decision) return decision;
    }
    const matches = hearing.match();
    if (matches.every(({ rule }) => rule.auth === "none")) return hearing.allow();

    const tokens = locations.find(hearing.request);
    if (tokens.length === 1) return this.#verify(hearing, tokens[0] as string);
    if (tokens.length > 1) return firstAccepted(tokens, async (token) => this.#verify(hearing, token));
    hearing.isTokenless = true;
    const known = steps.find((step) => step.onNoToken)?.onNoToken?.(hearing);
    return andThen(known, (late) => this.#withoutToken(hearing, late));
  }

  #withoutToken(hearing: Hearing, known: Verified | undefined): Soon<Decision> {
    if (known) return this.#admit(hearing, known, undefined);
    if (hearing.matches.some(needsToken)) throw this.#parts.locations.missing(hearing.request);
    return hearing.allow();
  }

  #verify(hearing: Hearing, token: string): Soon<Decision> {
    const { engine } = this.#parts;
    const known = engine.recall(token);
    if (known) return this.#admit(hearing, known, token);
    return engine
      .verify(token, hearing.request.background, (issuer) => allTake(hearing.matches, issuer))
      .then((verified) => this.#admit(hearing, verified, token));
  }

  /** For a token that is good in itself. After a step that waits, it goes on `from` the next. */
  #admit(hearing: Hearing, verified: Verified, token: string | undefined, from = 0): Soon<Decision> {
    const { steps } = this.#parts;
    hearing.verified = verified;
    for (let at = from; at < steps.length; at++) {
      const waiting = steps[at]?.onToken?.(hearing, verified, token);
      if (waiting) return waiting.then(() => this.#admit(hearing, verified, token, at + 1));
    }
    for (const match of hearing.matches) enforce(match.rule.checks, verified, match);
    const allowed = hearing.allow(verified, token);
    for (const step of steps) step.onAllow?.(hearing, allowed, verified, token);
    return allowed;
  }

  #refuse(hearing: Hearing, error: JotgateError): Decision {
    const { matches } = hearing;
    if (matches.length > 0 && !matches.some(needsToken) && hearing.mayWaive(error)) return hearing.waive(error);
    return this.#refuseAnyway(hearing, error);
  }

  #refuseAnyway(hearing: Hearing, error: JotgateError): Decision {
    const refused = hearing.refuse(error);
    for (const step of this.#parts.steps) {
      const instead = step.onRefusal?.(hearing, refused);
      if (instead) return instead;
    }
    return refused;
  }

  /** After a step that waits, it goes on `from` the next. */
  #conclude(hearing: Hearing, decision: Decision, from = 0): Soon<Decision> {
    for (let at = from; decision.outcome === "allow" && at < this.#lastSteps.length; at++) {
      const refuse = (thrown: unknown): Decision =>
        this.#settle(hearing, this.#refuseAnyway(hearing, asJotgateError(thrown)));
      try {
        const waiting = this.#lastSteps[at]?.onPass?.(hearing, decision);
        if (waiting) return waiting.then(() => this.#conclude(hearing, decision, at + 1), refuse);
      } catch (thrown) {
        return refuse(thrown);
      }
    }
    return this.#settle(hearing, decision);
  }

  #settle(hearing: Hearing, decision: Decision): Decision {
    for (const step of this.#parts.steps) step.onDecision?.(hearing, decision);
    return decision;
  }

  /** Whether no request exists for which this token would be refused. */
  allowsEverywhere(verified: Verified): boolean {
    const { steps, routes } = this.#parts;
    return (
      steps.every((step) => !(step.onToken ?? step.onPass) || step.passesEverywhere?.(verified)) &&
      routes.rules.every(({ checks }) => !firstFault(checks, verified, {}))
    );
  }
}
