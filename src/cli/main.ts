#!/usr/bin/env node
import { asJotgateError, JotgateError } from "../base/errors.ts";
import { visible } from "../token/display.ts";
import { checkCommand } from "./check.ts";
import { type Command, didYouMean, type ExitCode, misuse } from "./command.ts";
import { printHelp } from "./help.ts";
import { initCommand } from "./init/command.ts";
import { keygenCommand, signCommand } from "./key-commands.ts";
import { paint, print } from "./output.ts";
import { ownVersion } from "./own-package.ts";
import { revokeCommand } from "./revoke.ts";
import { serveCommand } from "./serve.ts";
import { testCommand } from "./test/command.ts";
import { decodeCommand, explainCommand, verifyCommand } from "./token-commands.ts";

const COMMANDS = new Map<string, Command>([
  ["decode", decodeCommand],
  ["verify", verifyCommand],
  ["explain", explainCommand],
  ["sign", signCommand],
  ["keygen", keygenCommand],
  ["revoke", revokeCommand],
  ["check", checkCommand],
  ["test", testCommand],
  ["serve", serveCommand],
  ["init", initCommand],
]);

const HELP = `jotgate: decode, verify and sign JSON Web Tokens

Usage: jotgate COMMAND [options]

${[...COMMANDS].map(([name, { summary }]) => `  ${name.padEnd(9)}${summary}`).join("\n")}

A token is an argument or standard input; jotgate TOKEN decodes it. Output is JSON when piped.
Exit status: 0 valid, 1 refused, 2 misuse or bad config.
jotgate COMMAND --help lists a command's options.`;

/** Takes what other tools call our commands, and a bare token. */
function withCommand(args: string[]): string[] {
  const [first = "", ...rest] = args;
  if (first === "help") return [...withCommand(rest.slice(0, 1)), "--help"];
  if (first === "encode") return ["sign", ...rest];
  const isToken = /^bearer$|^authorization:|\.[\w=+/-]+\./i.test(first) && !first.startsWith("-");
  return isToken ? ["decode", ...args] : args;
}

async function dispatch(args: string[]): Promise<ExitCode> {
  const [name = "", ...rest] = args;
  const command = COMMANDS.get(name);
  const names = [...COMMANDS.keys()];
  if (["--version", "-v", "-V", "version"].includes(name)) console.log(ownVersion());
  else if (args.some((arg) => arg === "--help" || arg === "-h")) printHelp(command ? `Usage: ${command.help}` : HELP);
  else if (command) return command.run(rest);
  else throw misuse(`Give a command: ${names.join(", ")}.${didYouMean(name, names)}`);
  return 0;
}

function report(thrown: unknown, args: string[]): ExitCode {
  const fileProblem = (thrown as NodeJS.ErrnoException).syscall && misuse((thrown as Error).message);
  const { code, status, message } = fileProblem instanceof JotgateError ? fileProblem : asJotgateError(thrown);
  if (status === 400 || status === 500) {
    const help = `jotgate ${COMMANDS.has(args[0] ?? "") ? `${args[0]} ` : ""}--help`;
    const faults = message.split("\n").map((fault) => `jotgate: ${visible(fault)} (${code})`);
    console.error(`${faults.join("\n")}${code === "request_invalid" ? `\nSee ${help}` : ""}`);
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

// A reader that has seen enough, such as `head`, or a log collector that has gone, is no failure.
for (const stream of [process.stdout, process.stderr]) stream.on("error", () => undefined);
const args = withCommand(process.argv.slice(2));
process.exitCode = await dispatch(args).catch((error: unknown) => report(error, args));
