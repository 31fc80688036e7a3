import { type Command, misuse, parseCommandLine } from "./command.ts";
import { readServeFlags, SERVE_FLAGS } from "./serve-flags.ts";
import { TRUST_HELP } from "./trust.ts";

export const serveCommand: Command = {
  summary: "run the API, forward-auth and the proxy on this machine",
  help: `jotgate serve [options]

  --host ADDRESS          where to listen; 127.0.0.1 by default, 0.0.0.0 in a container
  --port NUMBER           8787 by default; 0 takes any free port
  --admin-port NUMBER     serves /health, /ready and /metrics, with no key
  --tls-cert FILE         speak https, with this certificate and its chain
  --tls-key FILE          the certificate's private key
  --processes NUMBER      how many share the port; 1 by default
  --store URL             where keys and revocations are kept; by default JOTGATE_STORE
                          sqlite:FILE, redis://HOST, rediss://HOST or dynamodb:TABLE
  --keep-alive TIME       how long an idle connection is kept; 620s by default
  --drain TIME            how long requests may finish after SIGTERM; 30s by default

SIGHUP reloads the config, the files that it names and the certificate.

${TRUST_HELP}

Example:\n  jotgate serve --config jotgate.config.json`,
  async run(args) {
    const { flags, operands } = parseCommandLine(args, SERVE_FLAGS);
    if (operands.length > 0) throw misuse("Give the config file as --config FILE.");
    const options = readServeFlags(flags);
    // Loaded here, so that the other commands start without Hono.
    await (await import("./serving.ts")).serve(flags, options);
    return 0;
  },
};
