//! What an operator writes, turned into checked values.
