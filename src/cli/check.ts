import { dirname } from "node:path";
import { readVariable } from "../config/load.ts";
import { visible } from "../token/display.ts";
import type { KeyStatus } from "../verify/key-health.ts";
import { checkSignIn, signInLines } from "./check-sign-in.ts";
import { type Command, JSON_FLAG, JSON_HELP, misuse, parseCommandLine } from "./command.ts";
import { keyStatusLines, paint, print } from "./output.ts";
import { inTerms } from "./terms.ts";
import { chooseConfig, compile, TRUST_FLAGS, TRUST_HELP } from "./trust.ts";
import { withoutUnsetVariables } from "./unset-variables.ts";
import { fillVariables } from "./variable-files.ts";

const CHECK_FLAGS = {
  ...TRUST_FLAGS,
  ...JSON_FLAG,
  strict: { type: "boolean" },
  offline: { type: "boolean" },
} as const;

/** An entry that lacks a variable is listed by its place. */
function withoutStandIn(status: KeyStatus, standIns: Map<string, string> | undefined): KeyStatus {
  const place = standIns?.get(status.issuer);
  return place ? { ...status, issuer: place, url: undefined } : status;
}

export const checkCommand: Command = {
  summary: "validate a config and fetch each issuer's keys",
  help: `jotgate check [FILE] [options]

A variable that the shell lacks is read from .dev.vars or .env, beside the config.

  --strict                exit 2 on any warning
  --offline               fetch nothing, and allow variables that are not set
${JSON_HELP}\n\n${TRUST_HELP}`,
  async run(args) {
    const { flags, operands } = parseCommandLine(args, CHECK_FLAGS);
    if (operands.length + Number("config" in flags) > 1) throw misuse("Give one config file.");
    const file = flags.config ?? operands[0];
    const chosen = await chooseConfig({ ...flags, config: file });
    if (file && readVariable(process.env, "JOTGATE_CONFIG")) {
      const detail =
        "This shell sets it, but the file was checked. wrangler deploy does not upload it; serverless deploy does.";
      chosen.warnings.push({ place: "JOTGATE_CONFIG", detail });
    }
    const variables = await inTerms(chosen.terms, () => fillVariables(chosen.source, dirname(file ?? ".")));
    const { keys, warnings, unchecked, standIns, setup } = await inTerms(chosen.terms, async () => {
      const { config = chosen, unchecked = [], standIns } = flags.offline ? withoutUnsetVariables(chosen) : {};
      const { keys, ownKeys, warnings, signIn } = compile({ ...chosen, ...config });
      // A damaged private key shows only when it is used.
      if (ownKeys?.isUsable) await ownKeys.sign({});
      return { keys, warnings, unchecked, standIns, setup: signIn?.setup };
    });
    const issuers = flags.offline
      ? (await keys.status()).map((status) => withoutStandIn(status, standIns))
      : await keys.refresh({ force: true });
    const failsStrictly = flags.strict === true && warnings.length > 0;
    const signIn = setup && (await checkSignIn(setup, flags.offline === true));
    const isRefused = signIn?.findings.some((finding) => finding.ok === false);
    const ok = !failsStrictly && !isRefused && issuers.every((status) => !status.lastError);

    const trustsNobody = !flags.offline && issuers.length === 0;
    const lines = (): string[] => [
      failsStrictly
        ? "The config loads, but has warnings."
        : `The config is valid${trustsNobody ? ", but trusts no issuer" : ""}.`,
      ...warnings.map(({ place, detail }) => `${paint("yellow", "warn")}  ${visible(place)}: ${visible(detail)}`),
      ...unchecked.map((place) => paint("dim", `skip  ${visible(place)}: its variable or file is not here`)),
      ...Object.entries(variables).map(([name, from]) => paint("dim", `read  ${visible(name)} from ${visible(from)}`)),
      ...(flags.offline ? [] : issuers.flatMap(keyStatusLines)),
      ...(signIn ? signInLines(signIn) : []),
    ];
    print({ ok, issuers, warnings, signIn, variables, ...(flags.offline && { unchecked }) }, lines, flags);
    if (failsStrictly) return 2;
    return ok ? 0 : 1;
  },
};
