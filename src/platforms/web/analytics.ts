import { type Env, readVariable } from "../../config/load.ts";
import type { Warn } from "../../config/warnings.ts";
import type { WritePoint } from "../../observe/pushed-metrics.ts";

interface Dataset {
  writeDataPoint(point: { indexes: string[]; blobs: string[]; doubles: number[] }): void;
}

/** Analytics Engine knows columns only by position, so this order is stored in users' queries. */
const COLUMNS = ["outcome", "code", "issuer", "route", "result", "event"];
const NO_BINDING =
  "Nothing is counted without an Analytics Engine binding named JOTGATE_METRICS. Add it to wrangler.toml, under [[analytics_engine_datasets]].";

export function analyticsIn(env: Env | undefined, warn: Warn): WritePoint {
  const dataset = readVariable(env, "JOTGATE_METRICS") as Dataset | undefined;
  if (typeof dataset?.writeDataPoint !== "function") {
    warn("config.metrics", NO_BINDING);
    return () => undefined;
  }
  return ({ labels, values }) => {
    const [name = ""] = Object.keys(values);
    dataset.writeDataPoint({
      // Each index is sampled apart, so that rare refusals are not lost among the many that pass.
      indexes: [labels.outcome ?? name],
      blobs: [name, ...COLUMNS.map((column) => labels[column] ?? "")],
      doubles: Object.values(values),
    });
  };
}
