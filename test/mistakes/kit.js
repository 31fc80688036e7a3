import { onTestFinished } from "vitest";
import { startOrigin } from "../support/http.js";
import { createClock, ISSUER, mint } from "../support/tokens.js";

export const token = await mint();
export const ADMIN_ONLY = { path: "/admin/*", claims: { ".roles": "admin" } };
export const OPEN = { path: "/*", auth: "none" };

export const withRoutes = (...routes) => ({ issuers: [ISSUER], routes });

/** What a row sets things up with. `logs` gives all that they have logged. */
export function createKit(platform) {
  const [own, deployed] = [[], []];
  return {
    options: { now: createClock().now, env: {}, log: (entry) => void own.push(entry) },
    async deploy(config, how) {
      deployed.push(await platform.deploy(config, how));
      return deployed.at(-1);
    },
    async origin() {
      const origin = await startOrigin();
      onTestFinished(origin.close);
      return origin;
    },
    logs: async () => [own, ...(await Promise.all(deployed.map(async (app) => (await app.state()).logs)))].flat(),
  };
}

/** Rows for a mistake that stops the config from loading, and for one that draws a warning. */
export const refused = (mistake, tries, wrong, says, right = []) => ({
  mistake,
  tries,
  wrong,
  says: [says],
  gives: "config_invalid",
  right,
});
export const warned = (mistake, tries, wrong, says, right = []) => ({ mistake, tries, wrong, says: [says], right });
