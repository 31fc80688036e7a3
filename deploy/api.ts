import { createHandler } from "jotgate/lambda";
// As bytes, so that jotgate reads the file itself: in any Unicode encoding, and with big integers intact.
import config from "../jotgate.config.json" with { type: "bytes" };

export const handler = createHandler(config);
