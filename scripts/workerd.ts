import { readFileSync } from "node:fs";
import { buildSync } from "esbuild";
import { convertV4MiniflareOptions, Miniflare } from "miniflare";

export function bundleWorker(entry: string): string {
  const options = { bundle: true, minify: true, write: false, format: "esm" } as const;
  return buildSync({ ...options, entryPoints: [entry], conditions: ["workerd"] }).outputFiles[0]?.text ?? "";
}

interface WorkerdOptions {
  bindings?: Record<string, string>;
  port?: number;
  compatibilityDate?: string;
  /** Drops what the Worker logs. */
  isQuiet?: boolean;
  /** A folder in which KV and the Durable Object outlive this workerd. */
  persistIn?: string;
  inspectorPort?: number;
}

const DURABLE_OBJECTS = { JOTGATE_REVOCATIONS: "RevocationLog", JOTGATE_LIMITS: "LimitCounters" };

function shippedDate(): string | undefined {
  return /compatibility_date = "(.+)"/.exec(readFileSync("wrangler.toml", "utf8"))?.[1];
}

/** workerd on loopback, with the bindings and compatibility date of wrangler.toml. It contacts nothing. */
export async function startWorkerd(
  script: string,
  {
    bindings = {},
    port = 0,
    compatibilityDate = shippedDate(),
    isQuiet,
    persistIn,
    inspectorPort,
  }: WorkerdOptions = {},
): Promise<{ url: string; miniflare: Miniflare }> {
  const worker = {
    modules: true,
    script,
    compatibilityDate,
    bindings,
    kvNamespaces: ["JOTGATE_KV"],
    durableObjects: Object.fromEntries(
      Object.entries(DURABLE_OBJECTS)
        .filter(([, className]) => new RegExp(`\\bas ${className}\\b`).test(script))
        .map(([binding, className]) => [binding, { className, useSQLite: true }]),
    ),
    unsafeDirectSockets: [{ host: "127.0.0.1" }],
  };
  const miniflare = new Miniflare(
    convertV4MiniflareOptions({
      ...worker,
      inspectorPort,
      resourcePersistencePath: persistIn,
      ...(isQuiet && { handleStructuredLogs: () => undefined }),
      host: "127.0.0.1",
      port,
      cf: false,
    }),
  );
  return { url: (await miniflare.ready).origin, miniflare };
}
