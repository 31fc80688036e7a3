import { createWorker } from "jotgate/workers";
// As bytes, so that jotgate reads the file itself: in any Unicode encoding, and with big integers intact.
import config from "../jotgate.config.json" with { type: "bytes" };

export default createWorker(config);
