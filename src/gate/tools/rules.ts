import { JotgateError } from "../../base/errors.ts";
import type { RuleConfig } from "../../config/route-schema.ts";
import { placeOf } from "../../io/validate.ts";
import type { Check } from "../../verify/check.ts";
import { routeChecks } from "../route-checks.ts";

const OTHERS = "*";

const UNLISTED: Check = {
  name: "tool",
  actual: () => undefined,
  fault: () => new JotgateError("claim_refused", 'The route has no rule for this tool, and none for "*".'),
};

/** What a forgiving server may take for one name. */
export function foldName(name: string): string {
  return name
    .normalize("NFKC")
    .toUpperCase()
    .toLowerCase()
    .replace(/[^\p{L}\p{N}]/gu, "");
}

/** What a route asks of each MCP tool's callers. */
export class ToolRules {
  readonly #checks: ReadonlyMap<string, readonly Check[]>;

  constructor(tools: Record<string, RuleConfig>, routePlace: string, params: readonly string[]) {
    const compiled = Object.entries(tools).map(
      ([name, rule]) => [name, routeChecks(rule, placeOf(routePlace, ["tools", name]), params)] as const,
    );
    this.#checks = new Map(compiled);
  }

  /** A name that is not listed must also meet the rule of each listed one that it resembles. */
  checksFor(name: string): readonly Check[] {
    const own = this.#checks.get(name);
    if (own) return own;
    const folded = foldName(name);
    const alike = [...this.#checks].flatMap(([listed, checks]) => (foldName(listed) === folded ? checks : []));
    return [...(this.#checks.get(OTHERS) ?? [UNLISTED]), ...alike];
  }
}
