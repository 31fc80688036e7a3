#!/usr/bin/env node
import { asJotgateError, JotgateError } from "../base/errors.ts";
import { visible } from "../token/display.ts";
import { checkCommand } from "./check.ts";
import { type Command, type ExitCode, misuse } from "./command.ts";
import { initCommand, ownVersion } from "./init.ts";
import { keygenCommand, signCommand } from "./key-commands.ts";
import { paint, print } from "./output.ts";
import { decodeCommand, explainCommand, verifyCommand } from "./token-commands.ts";

const COMMANDS = new Map<string | undefined, Command>([
  ["decode", decodeCommand],
  ["verify", verifyCommand],
  ["explain", explainCommand],
  ["sign", signCommand],
  ["keygen", keygenCommand],
  ["check", checkCommand],
  ["init", initCommand],
]);

const HELP = `jotgate: decode, verify and sign JSON Web Tokens

Usage: jotgate COMMAND [options]

${[...COMMANDS].map(([name, { summary }]) => `  ${name?.padEnd(9)}${summary}`).join("\n")}

A token is an argument or standard input. Output is JSON when piped.
Exit status: 0 valid, 1 refused, 2 misuse or bad config.
jotgate COMMAND --help lists a command's options.`;

async function dispatch(args: string[]): Promise<ExitCode> {
  const [name, ...rest] = args[0] === "help" ? [...args.slice(1, 2), "--help"] : args;
  const command = COMMANDS.get(name);
  if (name === "--version") console.log(ownVersion());
  else if ([name, ...rest].some((arg) => arg === "--help" || arg === "-h")) {
    console.log(command ? `Usage: ${command.help}` : HELP);
  } else if (command) return command.run(rest);
  else throw misuse(`Give a command: ${[...COMMANDS.keys()].join(", ")}.`);
  return 0;
}

function report(thrown: unknown, args: string[]): ExitCode {
  const fileProblem = (thrown as NodeJS.ErrnoException).syscall && misuse((thrown as Error).message);
  const { code, status, message } = fileProblem instanceof JotgateError ? fileProblem : asJotgateError(thrown);
  if (status === 400 || status === 500) {
    const help = `jotgate ${COMMANDS.has(args[0]) ? `${args[0]} ` : ""}--help`;
    console.error(`jotgate: ${visible(message)} (${code})${code === "request_invalid" ? `\nSee ${help}` : ""}`);
    return 2;
  }
  const lines = (): string[] => [
    `${paint("red", code)}: ${visible(message)}`,
    ...(args[0] === "verify" ? [paint("dim", "jotgate explain shows every check.")] : []),
  ];
  // `$(jotgate verify --claim .sub)` must not take a refusal for the claim.
  if (args.some((arg) => /^--claim(?:=|$)/.test(arg))) console.error(`jotgate: ${visible(message)} (${code})`);
  else print({ valid: false, code, detail: message }, lines, { json: args.includes("--json") });
  return 1;
}

// A reader that has seen enough, such as `head`, is no failure.
process.stdout.on("error", () => undefined);
const args = process.argv.slice(2);
process.exitCode = await dispatch(args).catch((error: unknown) => report(error, args));
