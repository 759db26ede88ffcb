import { EventEmitter, once } from "node:events";
import { simpleParser } from "mailparser";
import { SMTPServer } from "smtp-server";
import { freePort } from "./ports.js";

/** A real SMTP server on loopback that keeps what it receives. `start` after `stop` brings it back on its port. */
export async function startMailServer(options = {}) {
  const port = await freePort();
  const arrivals = new EventEmitter().setMaxListeners(0);
  const unread = [];
  let server: SMTPServer;

  async function start() {
    server = new SMTPServer({
      authOptional: true,
      disabledCommands: ["STARTTLS"],
      disableReverseLookup: true,
      closeTimeout: 100,
      async onData(stream, { envelope }, done) {
        const { subject, text, from } = await simpleParser(stream);
        const link = /https?:\/\/\S+/.exec(text)?.[0];
        const to = envelope.rcptTo.map(({ address }) => address).join();
        unread.push({ to, from: from.text, subject, text, link, token: new URL(link).searchParams.get("token") });
        arrivals.emit("mail");
        done();
      },
      ...options,
    });
    await once(server.listen(port, "127.0.0.1"), "listening");
  }

  await start();
  return {
    url: `smtp://127.0.0.1:${port}`,
    unread,
    start,
    stop: () => new Promise((resolve) => server.close(resolve)),
    /** Waits for the next mail to the address. */
    async next(to: string) {
      while (!unread.some((mail) => mail.to === to)) await once(arrivals, "mail");
      const index = unread.findIndex((mail) => mail.to === to);
      return unread.splice(index, 1)[0];
    },
  };
}
