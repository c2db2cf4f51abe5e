// Plays a spot of the source in the browser.

import { pickedSource, socketAt } from "../api";
import { complain } from "../parts/Notice";
import { Store } from "../store";

export const DEMODULATIONS = ["usb", "lsb", "am", "fm"] as const;
/** How far the audio is scheduled ahead, and from where on pieces are left out. */
const LEAD_S = [0.25, 1] as const;

export interface Spot {
  /** The dial. Unset, it is the source's 0 Hz. */
  freqHz?: number;
  demodulation: (typeof DEMODULATIONS)[number];
  /** The receiver that it is for. */
  receiver?: string;
}

export const listening = new Store<Spot | undefined>(undefined);

let [socket, context] = [] as [WebSocket?, AudioContext?];

function play({ freqHz, demodulation }: Spot, context: AudioContext): WebSocket {
  const dial = freqHz === undefined ? "" : `&freq_hz=${Math.round(freqHz)}`;
  const own = socketAt(`listen?demodulation=${demodulation}${dial}`);
  let dueS = 0;
  own.onmessage = ({ data }: MessageEvent<ArrayBuffer>) => {
    const [rateHz, samples] = [new DataView(data).getUint32(0, true), new Int16Array(data, 4)];
    if (dueS < context.currentTime) dueS = context.currentTime + LEAD_S[0];
    if (dueS > context.currentTime + LEAD_S[1]) return;
    const buffer = context.createBuffer(1, samples.length, rateHz);
    buffer.copyToChannel(
      Float32Array.from(samples, (it) => it / 32768),
      0,
    );
    const node = new AudioBufferSourceNode(context, { buffer });
    node.connect(context.destination);
    node.start(dueS);
    dueS += buffer.duration;
  };
  own.onclose = () => {
    listening.set(undefined);
    if (dueS === 0) complain("That spot cannot be listened to on this source.");
  };
  return own;
}

listening.subscribe(() => {
  if (socket) [socket.onclose, socket.onmessage] = [null, null];
  socket?.close();
  void context?.close();
  // At a multiple of the pieces' rate, each is a whole number of frames and they join without a click.
  context = listening.value && new AudioContext({ sampleRate: 24000 });
  socket = listening.value && context && play(listening.value, context);
});
pickedSource.subscribe(() => listening.set(undefined));
