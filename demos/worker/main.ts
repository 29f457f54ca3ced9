import type { Request } from "./protocol.js";

// The entry shares no code with the chunks that load later. If one imported it, Safari would run it a second time.
const server = import("./server.js");

addEventListener("message", ({ data }: MessageEvent<Request>) => {
  server.then(({ receive }) => receive(data), reportError);
});
