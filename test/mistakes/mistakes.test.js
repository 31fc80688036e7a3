// Each row is a mistake that would let a caller in, beside set-ups that are right. Every new option adds its rows.
//
// tries(given, kit)  sets it up, and gives the status that a caller who should be refused gets, if it sends a request
// wrong              each of these must say all of `says`, in a warning or a refusal, and give `gives`
// right              each of these must draw no warning, and give `rightGives`
import { describe, expect, test } from "vitest";
import { onPlatforms, onServer } from "../support/platforms.js";
import { APP_MISTAKES } from "./apps.js";
import { CODE_MISTAKES } from "./code.js";
import { CONFIG_MISTAKES } from "./config.js";
import { DEPLOYMENT_MISTAKES } from "./deployments.js";
import { createKit } from "./kit.js";
import { LIMIT_MISTAKES } from "./limits.js";
import { MCP_MISTAKES } from "./mcp.js";
import { PROXY_DEPLOYMENT_MISTAKES, PROXY_MISTAKES } from "./proxy.js";
import { SIGN_IN_DEPLOYMENT_MISTAKES, SIGN_IN_MISTAKES } from "./sign-in.js";

async function outcomeOf({ tries }, given, platform) {
  const kit = createKit(platform);
  const errors = [];
  const gives = await (async () => tries(given, kit))().catch((error) => {
    if (error.code !== "config_invalid") throw error;
    errors.push(error.message);
    return error.code;
  });
  const logs = await kit.logs();
  const warnings = logs
    .filter(({ event }) => event === "config_warning")
    .map(({ place, detail }) => `${place}: ${detail}`);
  const refusals = logs.filter(({ event }) => event === "refused").map(({ detail }) => detail);
  return { gives, warnings, said: [...errors, ...warnings, ...refusals].join("\n") };
}

function catches(rows, platform) {
  describe.each(rows)("$mistake", (row) => {
    test.each(row.wrong.map((given, at) => [at, given]))("wrong set-up %i is loud", async (_, given) => {
      const { gives, warnings, said } = await outcomeOf(row, given, platform);
      for (const words of row.says) expect(said).toContain(words);
      expect([gives, warnings]).toEqual([row.gives, [...new Set(warnings)]]);
    });

    test.each(row.right.map((given, at) => [at, given]))("right set-up %i is silent", async (_, given) => {
      const { gives, warnings } = await outcomeOf(row, given, platform);
      expect([gives, warnings]).toEqual([row.rightGives, []]);
    });
  });
}

catches([
  ...CONFIG_MISTAKES,
  ...CODE_MISTAKES,
  ...APP_MISTAKES,
  ...PROXY_MISTAKES,
  ...SIGN_IN_MISTAKES,
  ...MCP_MISTAKES,
  ...LIMIT_MISTAKES,
]);

for (const on of [onPlatforms, onServer]) {
  on((platform) =>
    catches(
      [...DEPLOYMENT_MISTAKES, ...PROXY_DEPLOYMENT_MISTAKES, ...SIGN_IN_DEPLOYMENT_MISTAKES].filter(
        ({ where }) => where?.(platform) ?? true,
      ),
      platform,
    ),
  );
}
