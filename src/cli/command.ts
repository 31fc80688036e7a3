import { type ParseArgsConfig, parseArgs } from "node:util";
import { JotgateError } from "../base/errors.ts";
import { suggest } from "../io/suggest.ts";
import { visible } from "../token/display.ts";

export type ExitCode = 0 | 1 | 2;

export interface Command {
  summary: string;
  help: string;
  run(args: string[]): Promise<ExitCode>;
}

type FlagSpecs = NonNullable<ParseArgsConfig["options"]>;
export type Flags<Specs extends FlagSpecs> = ReturnType<typeof parseArgs<{ options: Specs }>>["values"];

export const JSON_FLAG = { json: { type: "boolean" } } as const;
export const JSON_HELP = "  --json                  print JSON on a terminal too";

export function misuse(message: string): JotgateError {
  return new JotgateError("request_invalid", message);
}

/** On standard error, so that it is seen also when the answer is piped. */
export function printWarning(text: string): void {
  console.error(`jotgate: warning: ${visible(text)}`);
}

export function didYouMean(word: string, known: readonly string[], prefix = ""): string {
  const meant = suggest(word, known);
  return meant ? ` Did you mean ${prefix}${meant}?` : "";
}

/** --iss and --aud, as the claims are called. */
function spelledOut(args: string[], options: FlagSpecs): string[] {
  if (!options.issuer) return args;
  return args.map((arg) => arg.replace(/^--iss(?==|$)/, "--issuer").replace(/^--aud(?==|$)/, "--audience"));
}

export function parseCommandLine<const Specs extends FlagSpecs>(
  args: string[],
  options: Specs,
): { flags: Flags<Specs>; operands: string[] } {
  try {
    const given = { args: spelledOut(args, options), options, allowPositionals: true, tokens: true } as const;
    const { values, positionals, tokens } = parseArgs(given);
    const single = tokens.flatMap((token) =>
      token.kind === "option" && token.value !== undefined && !options[token.name]?.multiple ? token.name : [],
    );
    // Not an error: a script may put its user's flags after its own.
    for (const name of new Set(single.filter((each, at) => single.indexOf(each) < at)))
      printWarning(`--${name} is given twice, and only the last counts.`);
    return { flags: values as Flags<Specs>, operands: positionals };
  } catch (error) {
    // Node's message quotes the argument, which may be a key that begins with dashes.
    const { code, message } = error as NodeJS.ErrnoException;
    const flag = /'(--?[a-z][A-Za-z_-]{0,24})[' ]/.exec(message)?.[1];
    if (code !== "ERR_PARSE_ARGS_UNKNOWN_OPTION")
      throw misuse(`${flag ?? "An option"} has a missing or unexpected value.`);
    throw misuse(flag ? `${flag} is unknown.${didYouMean(flag, Object.keys(options), "--")}` : "An option is unknown.");
  }
}
