//! Asking somebody at the board about its LEDs and buttons.

use std::fmt;
use std::sync::Arc;

use crate::Board;
use crate::guided::{Operator, Request};
use sensitize_text::Result;

type Answers = dyn Fn(&Question) -> Option<bool> + Send + Sync;

/// What the test asks of somebody at the board.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Question {
    /// Like `Is D1 lit?` or `Hold SW1 down.`
    pub text: String,
    /// It wants a yes or a no. Any other only waits until it is done.
    pub is_yes_or_no: bool,
}

/// Answers each [`Question`]. None passes its part over.
#[derive(Clone)]
pub struct Guide(Arc<Answers>);

impl Guide {
    /// The test waits for each call.
    pub fn new(answer: impl Fn(&Question) -> Option<bool> + Send + Sync + 'static) -> Self {
        Self(Arc::new(answer))
    }
}

impl fmt::Debug for Guide {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Guide")
    }
}

pub(super) struct Asking<'a> {
    pub guide: &'a Guide,
    pub board: &'a Board,
}

impl Operator for Asking<'_> {
    fn answer(&mut self, request: Request) -> Result<Option<bool>> {
        let reference = |part: usize| &self.board.parts[part].reference;
        let text = match request {
            Request::IsLit([pin, _]) if self.board.parts[pin.0].pins.len() > 2 => {
                format!("Is {} lit, by its pin {}?", reference(pin.0), self.board.pin(pin).number)
            }
            Request::IsLit([pin, _]) => format!("Is {} lit?", reference(pin.0)),
            Request::Press(part) => format!("Hold {} down.", reference(part)),
            Request::Release(part) => format!("Let {} go.", reference(part)),
        };
        Ok((self.guide.0)(&Question { text, is_yes_or_no: matches!(request, Request::IsLit(_)) }))
    }
}
