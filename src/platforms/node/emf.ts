import type { WritePoint } from "../../observe/pushed-metrics.ts";

/** CloudWatch bills each combination of values, so a decision's issuer and route are only members of its line. */
function dimensionsOf(labels: Record<string, string>): string[][] {
  if (!("outcome" in labels)) return [Object.keys(labels)];
  return labels.code ? [["outcome"], ["outcome", "code"]] : [["outcome"]];
}

/** CloudWatch's embedded metric format. Not through the console, to which Lambda adds a prefix. */
export const writeEmf: WritePoint = ({ labels, values }) => {
  const own = { function: process.env.AWS_LAMBDA_FUNCTION_NAME || "jotgate" };
  const definition = {
    Namespace: "jotgate",
    Dimensions: dimensionsOf(labels).map((names) => ["function", ...names]),
    Metrics: Object.keys(values).map((Name) => ({ Name, Unit: Name.endsWith("_seconds") ? "Seconds" : "Count" })),
  };
  const line = { _aws: { Timestamp: Date.now(), CloudWatchMetrics: [definition] }, ...own, ...labels, ...values };
  process.stdout.write(`${JSON.stringify(line)}\n`);
};
