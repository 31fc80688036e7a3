import { createWorker } from "jotgate/workers";
// As bytes, so that jotgate reads the file itself: in any Unicode encoding, and with big integers intact.
import config from "../jotgate.config.json" with { type: "bytes" };

// The Durable Objects of wrangler.toml. They are used only while the config has a "limit", or "revocation".
export { LimitCounters, RevocationLog } from "jotgate/workers";

export default createWorker(config);
