import { createWorker } from "jotgate/workers";
// As bytes, so that jotgate reads the file itself: in any Unicode encoding, and with big integers intact.
import config from "../jotgate.config.json" with { type: "bytes" };

// The Durable Object of wrangler.toml. It is used only while the config has "revocation".
export { RevocationLog } from "jotgate/workers";

export default createWorker(config);
