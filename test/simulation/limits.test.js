import { readFileSync } from "node:fs";
import { expect, test } from "vitest";
import { simulate, TRAFFIC } from "../gate/limits/simulation.js";

const steadily = TRAFFIC["Three times the limit, steadily"];
const ROWS = [...Object.entries(TRAFFIC), ["Three times the limit, with the store down", steadily, true]];

test.each(ROWS.map(([name, traffic, isDown]) => ({ name, traffic, isDown })))(
  "$name gives the figures in the docs",
  { timeout: 300_000 },
  async ({ name, traffic, isDown }) => {
    const cells = [];
    for (const instances of [1, 10, 200]) {
      const { peak, callsAMinute, admitted, refused, calls } = await simulate({ instances, traffic, isDown });
      cells.push(`${peak.toFixed(1)}x, ${callsAMinute.toFixed(callsAMinute < 10 ? 1 : 0)}`);
      if (/tenth|under/.test(name)) expect(refused).toBe(0);
      expect(calls).toBeLessThanOrEqual((admitted + refused) / 4 + instances * (5 + 9));
    }
    const row = `| ${[name, ...cells].join(" | ")} |`;
    expect(
      readFileSync("docs/limits.md", "utf8")
        .split("\n")
        .find((line) => line.startsWith(`| ${name} |`)),
    ).toBe(row);
  },
);
