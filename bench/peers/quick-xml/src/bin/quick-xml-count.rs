//! usage: quick-xml-count NAME FILE. Prints how many elements have the name.
use quick_xml::{events::Event, Reader};
use std::{env, fs::File, io::BufReader};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let args: Vec<String> = env::args().collect();
    let mut reader = Reader::from_reader(BufReader::with_capacity(1 << 16, File::open(&args[2])?));
    let (mut buffer, mut count) = (Vec::new(), 0u64);
    loop {
        match reader.read_event_into(&mut buffer)? {
            Event::Start(tag) | Event::Empty(tag) if tag.name().as_ref() == args[1].as_bytes() => count += 1,
            Event::Eof => break,
            _ => {}
        }
        buffer.clear();
    }
    println!("{count}");
    Ok(())
}
