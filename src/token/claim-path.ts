import { JotgateError } from "../base/errors.ts";
import { MAX_CLAIM_PATH_LENGTH } from "../base/limits.ts";
import { utf8Bytes } from "./base64.ts";
import { isObject, parseJson } from "./json.ts";

type Step = string | number;

/** Gives undefined for an absent claim. */
export type ClaimReader = (payload: unknown) => unknown;

// A bare name runs to the next . or [. It holds none of jq's operators, so that a jq filter is an error and not a name.
const STEP = /\.([^\s.[\]"'\\|,;(){}?=<>!+*%]+)|\.("(?:[^"\\]|\\.)*")|\.?\[\s*(-?\d+|"(?:[^"\\]|\\.)*")\s*\]/y;
// What jq reads as a number, an alternative, or arithmetic on the next path.
const JQ_AND_NO_NAME = /^\d+$|\/\/|[-/]$|\/\d+$/;

function readLiteral(literal: string): Step | undefined {
  if (literal[0] !== '"') return Number(literal);
  return literal.includes("\\") ? (parseJson(literal) as string | undefined) : literal.slice(1, -1);
}

/** The steps, or the offset at which the path stops making sense. */
function parseSteps(path: string): Step[] | number {
  const steps: Step[] = [];
  let offset = path === "." ? 1 : 0;
  while (offset < path.length) {
    STEP.lastIndex = offset;
    const match = STEP.exec(path);
    if (!match || JQ_AND_NO_NAME.test(match[1] ?? "")) return offset;
    const literal = match[2] ?? match[3] ?? "";
    const step = match[1] ?? readLiteral(literal);
    if (step === undefined) return offset;
    steps.push(step);
    offset += match[0].length;
  }
  return steps;
}

function follow(payload: unknown, steps: readonly Step[]): unknown {
  let value = payload;
  for (const step of steps) {
    if (typeof step === "number") value = Array.isArray(value) ? value.at(step) : undefined;
    else value = isObject(value) && Object.hasOwn(value, step) ? value[step] : undefined;
  }
  return value;
}

export function compileClaimPath(path: string): ClaimReader {
  if (typeof path !== "string") {
    throw new JotgateError("claim_path_invalid", "A claim path is a string, such as .sub or .roles[0].");
  }
  if (path.length > MAX_CLAIM_PATH_LENGTH || utf8Bytes(path).length > MAX_CLAIM_PATH_LENGTH) {
    throw new JotgateError("too_large", "The claim path is longer than 1 KiB.");
  }
  if (path !== "" && path[0] !== ".") {
    const asName = [path];
    const asPath = parseSteps(`.${path}`);
    return (payload) => {
      const named = follow(payload, asName);
      return named !== undefined || typeof asPath === "number" ? named : follow(payload, asPath);
    };
  }
  const steps = parseSteps(path);
  if (typeof steps === "number") {
    throw new JotgateError(
      "claim_path_invalid",
      `The claim path cannot be read from character ${steps + 1}. Write an index as [0], and quote an unusual name: ."a b".`,
    );
  }
  return (payload) => follow(payload, steps);
}

/** Whether the path is this top-level claim, in any spelling. */
export function namesClaim(read: ClaimReader, name: string): boolean {
  return read({ [name]: true }) === true;
}

export function requireClaim(payload: unknown, read: ClaimReader): unknown {
  const value = read(payload);
  if (value === undefined) throw new JotgateError("claim_not_found", "The token has no claim at that path.");
  return value;
}

/** The claim at a jq-style path. Throws `claim_not_found` if there is none. */
export function getClaim(payload: unknown, path: string): unknown {
  return requireClaim(payload, compileClaimPath(path));
}
