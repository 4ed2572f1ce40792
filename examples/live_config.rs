//! A tokio service whose configuration is reloaded while it serves, read with QSBR.
//!
//! It listens on a loopback port, and drives itself with a few clients. A request is a line:
//! `reload GREETING` replaces the configuration, and anything else is a name to greet. A replaced
//! configuration says goodbye from a task that its destructor spawns.
//!
//! `cargo run --example live_config`
#![forbid(unsafe_code)]

use std::io;
use std::net::{Ipv4Addr, SocketAddr};
use std::sync::Arc;

// QSBR is liburcu's. Every flavor accepts the same calls, so elsewhere the default one stands in.
#[cfg(not(target_os = "linux"))]
use saferecl::rcu::Memb as Qsbr;
#[cfg(target_os = "linux")]
use saferecl::rcu::Qsbr;
use saferecl::rcu::{RcuCell, RcuDomain};
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::{TcpListener, TcpStream};
use tokio::runtime;
use tokio::sync::mpsc::{self, UnboundedSender};

const RELOADS: u64 = 20;

struct Config {
    version: u64,
    greeting: String,
    farewells: UnboundedSender<u64>,
}

/// Clean-up that must be asynchronous, like closing a connection pool. It runs on the domain's
/// reclaimer thread, where `spawn` works because of the hook in `main`.
impl Drop for Config {
    fn drop(&mut self) {
        let (farewells, version) = (self.farewells.clone(), self.version);
        tokio::spawn(async move { farewells.send(version) });
    }
}

type Shared = Arc<RcuCell<Config, Qsbr>>;

async fn respond(config: &Shared, request: &str) -> String {
    if let Some(greeting) = request.strip_prefix("reload ") {
        config.update(|old| Config {
            version: old.version + 1,
            greeting: greeting.into(),
            farewells: old.farewells.clone(),
        });
        // Answer only once no request can be using the old one. The worker stays free meanwhile.
        config.domain().start_synchronize().await;
        return "reloaded\n".into();
    }
    // This is not `Send`, so the compiler refuses to let a spawned task hold it across an `.await`.
    let config = config.load();
    format!("v{} {} {request}\n", config.version, config.greeting)
}

async fn serve(mut connection: TcpStream, config: Shared) -> io::Result<()> {
    let (requests, mut responses) = connection.split();
    let mut requests = BufReader::new(requests).lines();
    while let Some(request) = requests.next_line().await? {
        responses.write_all(respond(&config, &request).await.as_bytes()).await?;
    }
    Ok(())
}

async fn listen(listener: TcpListener, config: Shared) -> io::Result<()> {
    loop {
        tokio::spawn(serve(listener.accept().await?.0, config.clone()));
    }
}

async fn ask(server: &mut BufReader<TcpStream>, request: &str) -> io::Result<String> {
    server.write_all(format!("{request}\n").as_bytes()).await?;
    let mut response = String::new();
    server.read_line(&mut response).await?;
    Ok(response.trim_end().into())
}

/// Checks that no answer mixes two configurations.
async fn visit(address: SocketAddr) -> io::Result<()> {
    let mut server = BufReader::new(TcpStream::connect(address).await?);
    for _ in 0..200 {
        let response = ask(&mut server, "Ada").await?;
        assert!((0..=RELOADS).any(|v| response == format!("v{v} hello-{v} Ada")), "{response}");
    }
    Ok(())
}

async fn demonstrate() -> io::Result<()> {
    let (farewells, mut heard) = mpsc::unbounded_channel();
    let config =
        Shared::new(RcuCell::new(Config { version: 0, greeting: "hello-0".into(), farewells }));
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).await?;
    let address = listener.local_addr()?;
    tokio::spawn(listen(listener, config.clone()));

    let visitors = [(); 4].map(|()| tokio::spawn(visit(address)));
    let mut admin = BufReader::new(TcpStream::connect(address).await?);
    for v in 1..=RELOADS {
        assert_eq!(ask(&mut admin, &format!("reload hello-{v}")).await?, "reloaded");
        assert_eq!(ask(&mut admin, "Grace").await?, format!("v{v} hello-{v} Grace"));
    }
    for visitor in visitors {
        visitor.await??;
    }

    config.domain().start_barrier().await;
    let stats = config.domain().stats();
    assert_eq!((stats.reclaimed, stats.deleter_panics), (RELOADS, 0));
    for _ in 0..RELOADS {
        assert!(heard.recv().await.is_some_and(|version| version < RELOADS));
    }
    println!("reloaded {RELOADS} times while serving: {stats:#?}");
    Ok(())
}

fn main() -> io::Result<()> {
    let domain = RcuDomain::<Qsbr>::global();
    let runtime = runtime::Builder::new_multi_thread()
        // A running worker is online and reads without fences. A parked one holds nothing up.
        .on_thread_unpark(|| domain.thread_online())
        .on_thread_park(|| domain.thread_offline())
        .enable_io()
        .build()?;
    let handle = runtime.handle().clone();
    domain.set_deleter_context(move |run_deleters| {
        let _context = handle.enter();
        run_deleters();
    });
    runtime.block_on(demonstrate())
}

#[test]
fn serves_while_reloading() {
    let (done, is_done) = std::sync::mpsc::channel();
    std::thread::spawn(move || done.send(main()));
    is_done.recv_timeout(std::time::Duration::from_secs(120)).unwrap().unwrap();
}
