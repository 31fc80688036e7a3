import { createCore, withStandInLog } from "../core/core.ts";
import { warnIfUnreachable } from "../http/metrics.ts";
import { nodeLog } from "../platforms/node/log.ts";
import { nodePlatform } from "../platforms/node/platform.ts";
import { readSettingFile } from "../platforms/node/setting-file.ts";
import type { Setup } from "../platforms/server/service.ts";
import { readCertificate } from "./certificate.ts";
import type { ServeFlags } from "./serve-flags.ts";
import type { ChosenStore } from "./store.ts";
import { inTerms } from "./terms.ts";
import { chooseConfig, warningsOfFlags } from "./trust.ts";

export interface CheckedSetup extends Setup {
  hasMetrics: boolean;
}

/** Reads every file, and tries the config on a core of its own, so that a bad one touches nothing that is running. */
export async function readSetup(flags: ServeFlags, store: ChosenStore | undefined): Promise<CheckedSetup> {
  const { source, terms, ...chosen } = await chooseConfig(flags);
  const { "tls-cert": cert, "tls-key": key } = flags;
  const certificate = cert === undefined || key === undefined ? undefined : await readCertificate(cert, key);
  const warnings = [chosen.warnings, warningsOfFlags(flags), store?.warnings ?? [], certificate?.warnings ?? []].flat();
  const files = new Map<string, string>();
  const readFile = (path: string): string => {
    const text = files.get(path) ?? readSettingFile(path);
    files.set(path, text);
    return text;
  };
  const platform = {
    ...nodePlatform,
    readFile,
    metricsIn: undefined,
    hasSiblings: Number(flags.processes) > 1,
    countersIn: () => store?.opened.counters,
  };
  const core = await inTerms(terms, async () => {
    const tried = createCore(source, { log() {} }, store ? withStandInLog(platform) : platform, warnings);
    // A damaged private key shows only when it is used.
    if (tried.ownKeys?.isUsable) await tried.ownKeys.sign({});
    return tried;
  });
  const hasMetrics = core.settings.metrics === true;
  if (hasMetrics && flags["admin-port"] === undefined) warnIfUnreachable(core, "Give --admin-port, or set adminKey.");
  for (const warning of core.warnings) nodeLog({ level: "warn", event: "config_warning", ...warning });
  return { source, warnings, files, tls: certificate?.tls, hasMetrics };
}
