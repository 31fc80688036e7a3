export { jotgate } from "../platforms/node/fastify.ts";
