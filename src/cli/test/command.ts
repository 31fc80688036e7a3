import { existsSync } from "node:fs";
import type { RouteConfig } from "../../config/route-schema.ts";
import { visible } from "../../token/display.ts";
import { type Command, JSON_FLAG, JSON_HELP, misuse, parseCommandLine } from "../command.ts";
import { readFileFor } from "../input.ts";
import { paint, print } from "../output.ts";
import { inTerms } from "../terms.ts";
import { chooseConfig, compile } from "../trust.ts";
import { readCases, type TestCase } from "./cases.ts";
import { withStandIns } from "./stand-ins.ts";
import { type Outcome, tryCase } from "./trial.ts";

export const TEST_FILE = "jotgate.test.json";

interface Result extends Omit<Outcome, "reached">, Pick<TestCase, "name" | "request"> {
  ok: boolean;
  expected: TestCase["expect"];
}

function isMet(expected: TestCase["expect"], { actual, detail }: Outcome): boolean {
  return expected === "refuse" ? detail !== undefined : actual === expected;
}

function resultLines({ ok, name, request, expected, actual, rule, detail }: Result, at: number): string[] {
  const title = visible(name ? `${name}: ${request}` : request);
  if (ok) return [`${paint("green", "pass")}  ${title}  ${paint("dim", actual)}`];
  const notes = [`expected  ${expected}`, `actual    ${actual}${detail ? `: ${detail}` : ""}`, `rule      ${rule}`];
  return [`${paint("red", "FAIL")}  ${title}  (cases[${at}])`, ...notes.map((note) => `      ${visible(note)}`)];
}

export const testCommand: Command = {
  summary: "test a config's rules against a file of cases",
  help: `jotgate test [FILE] [options]

FILE is ${TEST_FILE} by default. It needs no keys, secrets or network.

  --config FILE           by default jotgate.config.json
${JSON_HELP}

A file of two cases:
  { "cases": [
    { "request": "DELETE /admin/1", "claims": { "roles": ["admin"] }, "expect": "allow" },
    { "request": "GET /admin/1", "expect": "token_missing" } ] }

A case may also have name, issuer, host, headers, and tool, prompt or resource.
expect is "allow", "anonymous", "refuse" or an error code.`,
  async run(args) {
    const { flags, operands } = parseCommandLine(args, { config: { type: "string" }, ...JSON_FLAG });
    if (operands.length > 1) throw misuse("Give one file of cases. A config goes in --config.");
    const [file = TEST_FILE] = operands;
    if (operands.length === 0 && !existsSync(file))
      throw misuse(`There is no ${TEST_FILE} here. Write one, or name another file.`);
    const cases = readCases(await readFileFor("The operand", file), file);
    const chosen = await chooseConfig({ config: flags.config });
    const { config, warnings } = await inTerms(chosen.terms, async () => {
      const usable = withStandIns(chosen.source);
      compile({ ...chosen, source: usable.config });
      return usable;
    });

    const reached = new Set<number>();
    const results: Result[] = [];
    for (const [at, testCase] of cases.entries()) {
      const outcome = await tryCase(config, testCase, `${file}.cases[${at}]`);
      const { reached: routes, ...shown } = outcome;
      for (const index of routes) reached.add(index);
      results.push({
        ok: isMet(testCase.expect, outcome),
        name: testCase.name,
        request: testCase.request,
        expected: testCase.expect,
        ...shown,
      });
    }
    const unreached = (config.routes as RouteConfig[]).flatMap(({ host, path }, index) =>
      reached.has(index) ? [] : { index, host, path },
    );
    const failed = results.filter(({ ok }) => !ok).length;
    const lines = (): string[] => [
      ...warnings.map(({ place, detail }) => `${paint("yellow", "warn")}  ${visible(place)}: ${detail}`),
      ...results.flatMap(resultLines),
      ...unreached.map(
        ({ index, host = "", path }) =>
          `${paint("yellow", "note")}  No case reaches routes[${index}] (${visible(host + path)})`,
      ),
      `${results.length - failed} passed, ${failed} failed.`,
    ];
    print({ ok: failed === 0, cases: results, unreached, warnings }, lines, flags);
    return failed === 0 ? 0 : 1;
  },
};
