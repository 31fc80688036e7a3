export { jotgate } from "../platforms/node/express.ts";
