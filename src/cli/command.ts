import { type ParseArgsConfig, parseArgs } from "node:util";
import { JotgateError } from "../base/errors.ts";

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

export function parseCommandLine<const Specs extends FlagSpecs>(
  args: string[],
  options: Specs,
): { flags: Flags<Specs>; operands: string[] } {
  try {
    const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
    return { flags: values as Flags<Specs>, operands: positionals };
  } catch (error) {
    // Node's message quotes the argument, which may be a key that begins with dashes.
    const { code, message } = error as NodeJS.ErrnoException;
    const flag = /'(--?[a-z][a-z-]{0,24})[' ]/.exec(message)?.[1] ?? "An option";
    throw misuse(
      code === "ERR_PARSE_ARGS_UNKNOWN_OPTION" ? `${flag} is unknown.` : `${flag} has a missing or unexpected value.`,
    );
  }
}
