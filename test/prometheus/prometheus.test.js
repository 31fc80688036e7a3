import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { parse, stringify } from "yaml";
import { samplesIn } from "../observe/samples.js";
import { codeBlocks } from "../support/docs.js";
import { freePort, send } from "../support/http.js";
import { eventually, mustRun, run, startProcess, useFolder } from "../support/process.js";
import { startProvider } from "../support/provider.js";
import { startServe } from "../support/serve.js";

const folder = useFolder();
const RULES = codeBlocks("docs/production.md", "yaml").find((text) => text.startsWith("groups:"));
const { rules } = parse(RULES).groups[0];
const pathTo = (name, content) => {
  writeFileSync(join(folder, name), content);
  return join(folder, name);
};

async function startGate(processes) {
  const provider = await startProvider({ now: Date.now });
  const config = { issuers: [{ ...provider.entry, name: 'a "name"\\\nof 渡辺' }], revocation: true, metrics: true };
  const flags = ["--admin-port", "0", "--processes", processes, "--store", `sqlite:${processes}.db`];
  const app = await startServe(folder, config, { flags });
  onTestFinished(app.stop);
  for (const token of [await provider.kit.token(), "junk", "junk"]) await send(app.url, "/verify", { token });
  return { ...app, name: config.issuers[0].name };
}

test.each(["1", "2"])(
  "promtool accepts the metrics of %s processes, which hold all that the rules name",
  async (processes) => {
    const { text } = await send((await startGate(processes)).adminUrl, "/metrics");
    expect(await run("promtool", ["check", "metrics"], { input: text })).toEqual({ status: 0, stdout: "", stderr: "" });
    const names = Object.keys(samplesIn(text)).map((series) => series.split("{")[0]);
    expect(names).toEqual(expect.arrayContaining(RULES.match(/jotgate_\w+/g)));
  },
);

test("each documented alert fires on its fault, and none on a healthy instance", async () => {
  expect(await mustRun("promtool", ["check", "rules", pathTo("rules.yml", RULES)])).toContain("5 rules found");
  const allowed = 'jotgate_decisions_total{outcome="allow",code=""}';
  const refused = (code) => `jotgate_decisions_total{outcome="refuse",code="${code}"}`;
  const healthy = {
    [allowed]: "0+600x30",
    [refused("token_expired")]: "0+30x30",
    [refused("token_missing")]: "0+6000x30",
    'jotgate_key_overdue_seconds{issuer="a"}': "0x30",
    jotgate_revocation_lag_seconds: "9x30",
    'jotgate_problems_total{event="revocations_lost"}': "0x30",
    'jotgate_problems_total{event="store_failed"}': "0x20 1x10",
  };
  const faults = {
    JotgateCannotDecide: { [refused("keys_unavailable")]: "0+5x30" },
    JotgateKeysStale: { 'jotgate_key_overdue_seconds{issuer="a"}': "0+60x30" },
    JotgateRevocationsLag: { jotgate_revocation_lag_seconds: "0+60x30" },
    JotgateRefusesMostTokens: { [refused("audience_mismatch")]: "0+900x30" },
    JotgateNeedsAttention: { 'jotgate_problems_total{event="revocations_lost"}': "0x20 1x10" },
  };
  expect(Object.keys(faults)).toEqual(rules.map(({ alert }) => alert));
  const tests = [[], ...Object.entries(faults)].map(([alert, change]) => ({
    interval: "1m",
    input_series: Object.entries({ ...healthy, ...change }).map(([series, values]) => ({ series, values })),
    promql_expr_test: [
      {
        expr: 'count by (alertname) (ALERTS{alertstate="firing"})',
        eval_time: "28m",
        exp_samples: alert ? [{ labels: `{alertname="${alert}"}`, value: 1 }] : [],
      },
    ],
  }));
  const file = pathTo("tests.yml", stringify({ rule_files: ["rules.yml"], tests }));
  expect(await mustRun("promtool", ["test", "rules", file])).toContain("SUCCESS");
});

test("a real Prometheus scrapes serve", async () => {
  const [app, address] = [await startGate("2"), `127.0.0.1:${await freePort()}`];
  const job = {
    job_name: "jotgate",
    scrape_interval: "1s",
    static_configs: [{ targets: [new URL(app.adminUrl).host] }],
  };
  const prometheus = startProcess("prometheus", [
    `--config.file=${pathTo("prometheus.yml", stringify({ scrape_configs: [job] }))}`,
    `--storage.tsdb.path=${join(folder, "data")}`,
    `--web.listen-address=${address}`,
  ]);
  onTestFinished(prometheus.stop);
  const query = async (text) =>
    (await send(`http://${address}`, `/api/v1/query?query=${encodeURIComponent(text)}`)).json.data.result;
  await eventually(async () =>
    expect(await query("sort(jotgate_decisions_total)")).toMatchObject([
      { metric: { outcome: "allow", issuer: app.name }, value: [expect.anything(), "1"] },
      { metric: { outcome: "refuse", code: "token_malformed" }, value: [expect.anything(), "2"] },
    ]),
  );
});
