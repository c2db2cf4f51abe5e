//! A KiwiSDR on loopback that plays IQ to each client, and notes what it is told.

use std::io::ErrorKind;
use std::net::{SocketAddr, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use tungstenite::handshake::server::{ErrorResponse, Request};
use tungstenite::{Message, WebSocket};

/// As real ones do, it runs a little off its nominal 12 kHz.
pub const TRUE_RATE_HZ: f64 = 12_001.135;
const FRAME_BYTES: usize = 2048;
/// When a fault comes.
const FAULT_FRAME: u32 = 20;

#[derive(Clone, Copy, PartialEq)]
pub enum Fault {
    None,
    Busy,
    /// It wants `se cret`.
    Password,
    /// The first client is cut off without a word.
    Drop,
    /// Five frames are lost.
    Skip,
    /// It says this, and leaves the connection open.
    Says(&'static str),
    /// It answers with a redirection to this port.
    Moved(u16),
}

#[derive(Default)]
pub struct Visit {
    pub commands: Vec<String>,
    pub has_closed: bool,
}

pub struct Kiwi {
    pub address: SocketAddr,
    pub visits: Arc<Mutex<Vec<(Instant, Visit)>>>,
}

impl Kiwi {
    /// Plays little-endian `samples`, and then silence, at `speed` times real time.
    pub fn start(samples: Vec<u8>, speed: f64, fault: Fault) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let kiwi = Self { address: listener.local_addr().unwrap(), visits: Arc::default() };
        let visits = kiwi.visits.clone();
        std::thread::spawn(move || {
            for client in listener.incoming().map_while(Result::ok) {
                let (began, mut visit) = (Instant::now(), Visit::default());
                let is_first = visits.lock().unwrap().is_empty();
                let fault = if fault == Fault::Drop && !is_first { Fault::None } else { fault };
                let socket = admit(client, fault);
                socket.and_then(|it| serve(it, &mut visit, (&samples, speed), fault));
                visits.lock().unwrap().push((began, visit));
            }
        });
        kiwi
    }
}

#[allow(clippy::result_large_err)]
fn admit(client: TcpStream, fault: Fault) -> Option<WebSocket<TcpStream>> {
    let answer = |request: &Request, response| {
        let number = request.uri().path().strip_suffix("/SND").map(|it| it[1..].parse::<u64>());
        assert!(number.is_some_and(|it| it.is_ok()), "{}", request.uri());
        let Fault::Moved(port) = fault else { return Ok(response) };
        let mut moved = ErrorResponse::new(None);
        *moved.status_mut() = 307.try_into().unwrap();
        moved
            .headers_mut()
            .insert("location", format!("http://127.0.0.1:{port}/").parse().unwrap());
        Err(moved)
    };
    tungstenite::accept_hdr(client, answer).ok()
}

fn serve(
    mut socket: WebSocket<TcpStream>,
    visit: &mut Visit,
    (samples, speed): (&[u8], f64),
    fault: Fault,
) -> Option<()> {
    let say = |socket: &mut WebSocket<_>, text: &str| {
        socket.send(Message::binary(format!("MSG {text}"))).ok()
    };
    socket.get_ref().set_read_timeout(Some(Duration::from_millis(1))).ok()?;
    let (mut sequence, mut began, mut is_over) = (0u32, Instant::now(), false);
    loop {
        match socket.read() {
            Ok(Message::Text(command)) => {
                match command.strip_prefix("SET auth t=kiwi p=") {
                    Some(_) if fault == Fault::Busy => say(&mut socket, "too_busy=4")?,
                    Some(word) if fault == Fault::Password && word != "se%20cret" => {
                        say(&mut socket, "badp=1")?
                    }
                    Some(_) => {
                        say(
                            &mut socket,
                            &format!(
                                "sample_rate={TRUE_RATE_HZ:.6} badp=0 load_cfg={}",
                                "x".repeat(70_000)
                            ),
                        )?;
                        say(
                            &mut socket,
                            "freq_offset=0.000 bandwidth=30000000 audio_init=0 audio_rate=12000",
                        )?;
                    }
                    None => assert!(!visit.commands.is_empty(), "{command} before auth"),
                }
                visit.commands.push(command.to_string());
            }
            Ok(Message::Close(_)) => return Some(()).inspect(|()| visit.has_closed = true),
            Err(tungstenite::Error::Io(error))
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::TimedOut) => {}
            other => drop(other.ok()?),
        }
        let has = |start| visit.commands.iter().any(|it| it.starts_with(start));
        if !["SET mod=iq", "SET agc=", "SET AR OK in=12000"].into_iter().all(has) {
            began = Instant::now();
        } else if !is_over
            && began.elapsed().as_secs_f64() * speed * TRUE_RATE_HZ > 512.0 * f64::from(sequence)
        {
            let mut data =
                samples.chunks(FRAME_BYTES).nth(sequence as usize).unwrap_or_default().to_vec();
            data.resize(FRAME_BYTES, 0);
            data.chunks_mut(2).for_each(<[u8]>::reverse);
            sequence += 1;
            match fault {
                Fault::Drop if sequence > FAULT_FRAME => return None,
                Fault::Says(words) if sequence > FAULT_FRAME => {
                    is_over = say(&mut socket, words).is_some()
                }
                Fault::Skip if (FAULT_FRAME..FAULT_FRAME + 5).contains(&sequence) => {}
                _ => socket
                    .send(Message::binary(
                        [&b"SND\x08"[..], &sequence.to_le_bytes(), &[0; 12], &data].concat(),
                    ))
                    .ok()?,
            }
        }
    }
}
