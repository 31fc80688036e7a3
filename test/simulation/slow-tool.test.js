// On the real clock, since workerd's timers take no other.
import { describe, expect, test } from "vitest";
import { onMcpFronts } from "../gate/mcp/official.js";
import { ISSUER, mint } from "../support/tokens.js";

const token = await mint({ iat: undefined, exp: Math.floor(Date.now() / 1000) + 3600 });

describe.concurrent("a tool that takes a minute", () =>
  onMcpFronts((start) => {
    test.for([{ json: true }, { json: false }])(
      "is answered: %j",
      { timeout: 150_000 },
      async (how, { onTestFinished }) => {
        const { connect } = await start(
          { issuers: [ISSUER], routes: [{ path: "/*", tools: { "*": {} } }] },
          { ...how, finished: onTestFinished },
        );
        const client = await connect({ token });
        const { content } = await client.callTool({ name: "wait", arguments: { seconds: 60 } }, { timeout: 120_000 });
        expect(content[0].text).toBe("done");
      },
    );
  }));
