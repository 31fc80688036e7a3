import { asJotgateError, type JotgateError } from "../base/errors.ts";
import { deployedConfig } from "../config/deployed.ts";
import { readVariable } from "../config/load.ts";
import { type Core, createCore, logOf, type Options, type Platform } from "./core.ts";

const STORE_NOT_READ = {
  place: "JOTGATE_STORE",
  detail: "Only the jotgate command reads this variable. Lambda uses JOTGATE_TABLE, and a Worker its bindings.",
};

export function reportBadConfig(thrown: unknown, options: Options): JotgateError {
  const error = asJotgateError(thrown);
  logOf(options)({ level: "error", event: "config_invalid", detail: error.message });
  return error;
}

/** A deployment with bad config must still start, to refuse every request and say why. */
export function startDeployment(argument: unknown, options: Options, platform: Platform): Core | JotgateError {
  try {
    const env = options.env ?? platform.env;
    const { source, warnings } = deployedConfig(argument, env);
    // Asked with `in` first, because serverless deploy uploads each variable that is read, and this may hold a password.
    const namesStore = env && "JOTGATE_STORE" in env && readVariable(env, "JOTGATE_STORE");
    if (namesStore && !options.store && !options.revocations) warnings.push(STORE_NOT_READ);
    return createCore(source, options, platform, warnings);
  } catch (thrown) {
    return reportBadConfig(thrown, options);
  }
}
