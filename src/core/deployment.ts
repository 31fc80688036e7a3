import { asJotgateError, type JotgateError } from "../base/errors.ts";
import { deployedConfig } from "../config/deployed.ts";
import { type Core, createCore, logOf, type Options, type Platform } from "./core.ts";

export function reportBadConfig(thrown: unknown, options: Options): JotgateError {
  const error = asJotgateError(thrown);
  logOf(options)({ level: "error", event: "config_invalid", detail: error.message });
  return error;
}

/** A deployment with bad config must still start, to refuse every request and say why. */
export function startDeployment(argument: unknown, options: Options, platform: Platform): Core | JotgateError {
  try {
    const { source, warnings } = deployedConfig(argument, options.env ?? platform.env);
    return createCore(source, options, platform, warnings);
  } catch (thrown) {
    return reportBadConfig(thrown, options);
  }
}
